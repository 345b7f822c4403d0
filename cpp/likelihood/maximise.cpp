#include "likelihood/maximise.hpp"

#include <cmath>
#include <limits>

namespace spatialpanel {
namespace {

// Within this many standard errors a step gains less than the likelihood's rounding can show.
constexpr double kRoundingDistance = 1e-3;
constexpr Index kMostProbes = 256;
// In a large model, an extra step costs less than probes with more entries than this.
constexpr Index kMostProbeEntries = 3000000;

// Coordinates in which the likelihood is nearer to a quadratic: log(phi + 1/T), atanh(serial), and for a
// spatial parameter the logit over a little more than its interval.
class Coordinates {
 public:
  Coordinates(const Search& search, Index periods) : offset_(1.0 / static_cast<double>(periods)) {
    centre_ = (search.lower + search.upper) / 2;
    radius_ = (search.upper - search.lower) / 2 * (1 + 1e-3);
  }

  double forward(int parameter, double value) const {
    if (parameter == kPhi) return std::log(value + offset_);
    return parameter == kPower ? value : std::atanh((value - centre_[parameter]) / radius_[parameter]);
  }
  double backward(int parameter, double coordinate) const {
    if (parameter == kPhi) return std::exp(coordinate) - offset_;
    return parameter == kPower ? coordinate : centre_[parameter] + radius_[parameter] * std::tanh(coordinate);
  }
  // The first and second derivatives of a parameter in its coordinate.
  std::pair<double, double> stretch(int parameter, double value) const {
    if (parameter == kPhi) return {value + offset_, value + offset_};
    if (parameter == kPower) return {1, 0};
    const double unit = (value - centre_[parameter]) / radius_[parameter];
    const double slope = radius_[parameter] * (1 - unit * unit);
    return {slope, -2 * unit * slope};
  }

 private:
  double offset_;
  Parameters centre_, radius_;
};

struct Step {
  Parameters change = Parameters::Zero();
  double distance = 0;
  bool concave = true;
};

// The Newton step in the free coordinates, turned uphill wherever the likelihood is not concave.
Step newton_step(const Parameters& gradient, const ParameterMatrix& curvature, const std::vector<int>& free) {
  Step step;
  if (free.empty()) return step;
  const Matrix information = -curvature(free, free);
  const Vector scales = information.diagonal().cwiseAbs().cwiseMax(1e-12).cwiseSqrt().cwiseInverse();
  Matrix vectors = scales.asDiagonal() * information * scales.asDiagonal();
  const Vector values = blas::diagonalise(vectors);
  const Vector scaled_gradient = scales.cwiseProduct(gradient(free));
  for (Index index = 0; index < scales.size(); ++index) {
    const double value = values[index], size = std::max(std::abs(value), 1e-12);
    const double slope = vectors.col(index).dot(scaled_gradient);
    double length = slope / std::sqrt(size);
    step.distance = std::hypot(step.distance, length);
    step.concave = step.concave && value > 1e-12;
    // A saddle has no slope to follow, so leave it by a standard error.
    if (value < 0 && std::abs(length) < 1) length = std::copysign(1.0, length);
    step.change(free) += scales.cwiseProduct(vectors.col(index)) * (length / std::sqrt(size));
  }
  return step;
}

// The step in the parameters that are not pressed against a bound.
Step bounded_step(const Maximum& at, const Search& search, const Coordinates& coordinates,
                  std::vector<int> free) {
  Parameters slopes = Parameters::Zero(), bends = Parameters::Zero();
  for (int parameter : free) {
    std::tie(slopes[parameter], bends[parameter]) = coordinates.stretch(parameter, at.parameters[parameter]);
  }
  const Parameters gradient = slopes.cwiseProduct(at.derivatives.gradient);
  ParameterMatrix curvature = slopes.asDiagonal() * at.derivatives.curvature * slopes.asDiagonal();
  curvature.diagonal() += bends.cwiseProduct(at.derivatives.gradient);
  const auto drop_outward = [&](const Parameters& direction) {
    const auto outward = [&](int parameter) {
      return (at.parameters[parameter] <= search.lower[parameter] && direction[parameter] <= 0) ||
             (at.parameters[parameter] >= search.upper[parameter] && direction[parameter] >= 0);
    };
    const std::size_t before = free.size();
    free.erase(std::remove_if(free.begin(), free.end(), outward), free.end());
    return free.size() < before;
  };
  drop_outward(gradient);
  Step step = newton_step(gradient, curvature, free);
  while (drop_outward(step.change)) step = newton_step(gradient, curvature, free);
  // A drift adds a row to the scores' Jacobian and no column, which Sherman and Morrison's formula takes in.
  const Parameters crossed = slopes[kLag] * slopes.cwiseProduct(at.derivatives.drift.crossed);
  if (step.concave && !crossed.isZero(0)) {
    const Parameters response = newton_step(Parameters::Unit(kLag), curvature, free).change;
    step.change += response * crossed.dot(step.change) / std::max(1 - crossed.dot(response), 0.2);
  }
  return step;
}

// Makes the curvature agree with the exact change of the gradient since `before`, by the BFGS update.
void match_secant(Maximum& at, const Maximum& before) {
  ParameterMatrix& curvature = at.derivatives.curvature;
  const Parameters step = at.parameters - before.parameters, foretold = curvature * step;
  const Parameters found = at.derivatives.gradient - before.derivatives.gradient;
  if (!(found.dot(step) < 0 && foretold.dot(step) < 0)) return;
  curvature += (found / found.dot(step)).lazyProduct(found.transpose()) -
               (foretold / foretold.dot(step)).lazyProduct(foretold.transpose());
}

Maximum climb(Likelihood& likelihood, const Search& search, const Context& context) {
  require((search.lower.array() <= search.upper.array()).all(), "the bounds must be in order");
  const Structure& structure = likelihood.structure();
  const Coordinates coordinates(search, structure.periods());
  std::vector<int> free;
  for (int parameter = 0; parameter < kParameters; ++parameter) {
    if (structure.parts.has(parameter) && search.lower[parameter] < search.upper[parameter])
      free.push_back(parameter);
  }
  Maximum at{};
  at.parameters = search.start.cwiseMax(search.lower).cwiseMin(search.upper);
  at.value = likelihood.evaluate(at.parameters, context);
  at.distance = std::numeric_limits<double>::infinity();
  if (!std::isfinite(at.value)) return at;

  // Probes set only the speed of convergence: the gradient, and so the maximum, is exact. They are renewed
  // when the parameters have moved, and multiplied when the steps shrink too slowly.
  // A noisy or stale curvature counts for more with missing cells, and along the ridge between a lag and an
  // error.
  const bool ridge = structure.parts.lag && structure.parts.error;
  const Index fewest_probes = ridge || !structure.missing.empty() ? 8 : 2;
  const double stale = ridge ? 0.003 : 0.03;
  Index probes = std::clamp<Index>(4096 / structure.units(), fewest_probes, kMostProbes);
  const Index most_probes = std::clamp<Index>(kMostProbeEntries / structure.units(), 16, kMostProbes);
  double moved = 1;
  int slow_steps = 0;
  Maximum before{};
  for (;; ++at.iterations) {
    const bool renew = moved > stale || slow_steps > 0;
    at.derivatives = likelihood.differentiate(renew ? probes : 0, 0, context);
    if (renew) moved = 0;
    if (!at.derivatives.gradient.allFinite() || !at.derivatives.curvature.allFinite()) return at;
    Step step = bounded_step(at, search, coordinates, free);
    const bool slow = at.distance < 1 && step.distance > 0.1 * at.distance;
    // At a hub, no number of probes finds the curvature. A drift makes the gradient's Jacobian asymmetric.
    if (slow && step.concave && probes < likelihood.probes_for_exact() &&
        at.derivatives.drift.crossed.isZero(0)) {
      Maximum matched = at;
      match_secant(matched, before);
      step.change = bounded_step(matched, search, coordinates, free).change;
    }
    before = at;
    slow_steps = slow ? slow_steps + 1 : 0;
    if (slow) probes = std::min(4 * probes, most_probes);
    const double contraction = step.distance / at.distance;
    at.distance = step.distance;
    if (search.report) search.report(at.distance);

    const bool close = step.concave && step.distance < kRoundingDistance;
    at.converged = (step.concave && step.distance < search.tolerance) || (close && slow_steps > 3);
    if (at.converged || at.iterations >= search.iterations) return at;

    // In a large problem, a short step that would end far inside the tolerance at the last step's rate of
    // convergence needs no gradient to confirm it.
    const bool large = search.tolerance >= (structure.missing.empty() ? 1e-4 : 1e-7);
    const bool lands = large && step.concave && contraction > 0 && step.distance < 0.02 &&
                       10 * contraction * step.distance < search.tolerance;
    const double longest = step.change.cwiseAbs().maxCoeff();
    double share = std::min(1.0, 1.5 / longest);
    for (int attempt = 0;; ++attempt, share /= 3) {
      Parameters trial = at.parameters;
      for (int parameter : free) {
        if (step.change[parameter] == 0) continue;
        const double coordinate =
            coordinates.forward(parameter, trial[parameter]) + share * step.change[parameter];
        trial[parameter] = std::clamp(coordinates.backward(parameter, coordinate), search.lower[parameter],
                                      search.upper[parameter]);
      }
      const double value = likelihood.evaluate(trial, context);
      const LagTerm& drift = at.derivatives.drift;
      const Parameters shift = trial - at.parameters;
      const double bend = shift[kLag] * drift.curvature + shift.dot(drift.crossed);
      const double gain = value - at.value + shift[kLag] * (drift.slope + bend / 2);
      if (gain > 0 || (close && gain > -kRoundingDistance)) {
        moved += share * longest;
        at.parameters = trial;
        at.value = value;
        if (attempt > 0 || !lands) break;
        at.distance *= contraction;
        at.converged = true;
        ++at.iterations;
        return at;
      }
      if (attempt == 15) {
        likelihood.evaluate(at.parameters, context);
        // Rounding can hide the gain of a step this short when the filter is nearly singular.
        at.converged = step.concave && step.distance < 10 * kRoundingDistance;
        return at;
      }
    }
  }
}

}  // namespace

Maximum maximise(Likelihood& likelihood, const Search& search, const Context& context) {
  Maximum found = climb(likelihood, search, context);
  if (std::isfinite(found.value))
    found.value += likelihood.drift(search.lower[kLag], search.upper[kLag], context);
  return found;
}

}  // namespace spatialpanel
