#include "divergence/descent.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

namespace spatialpanel::robust {
namespace {

constexpr int kMostSteps = 1000;
constexpr int kMostHalvings = 30;
constexpr double kRounding = 16 * std::numeric_limits<double>::epsilon();
constexpr double kSingular = 1e-12;
// Step lengths, in residual standard deviations. The last Newton step squares the error that is left. Only
// short steps may differ from reweighting's, so that a start ends in the basin where reweighting would.
constexpr double kTolerance = 1e-7;
constexpr double kShort = 0.1;

// Exists if the Hessian is positive definite once `margin` times its usual diagonal has been taken off.
std::optional<Vector> newton_step(const Divergence& divergence, const Moments& moments, double margin) {
  Matrix hessian = divergence.hessian(moments), step = divergence.score(moments);
  hessian.diagonal().array() -= margin * (moments.first.diagonal().array() + 1e-200);
  if (!blas::solve_positive(std::move(hessian), step)) return std::nullopt;
  return Vector(step);
}

// Weighted least squares, then the variance that solves its own equation at the same weights.
Vector reweighting_step(const Divergence& divergence, const Moments& moments) {
  const Index size = divergence.size();
  Matrix change = moments.first.col(size).head(size);
  if (!blas::solve_positive(regularised(moments.first.topLeftCorner(size, size)), change)) change.setZero();
  const double before = moments.first(size, size);
  const double after = before - change.col(0).dot(moments.first.col(size).head(size));
  // The floor keeps the scale above the error that this subtraction and the ridge leave in the fit.
  const double variance = std::max({after, 1e-8 * before, 1e-200}) / (moments.weight - divergence.centring());
  Vector step(size + 1);
  step.head(size) = change;
  step[size] = std::log(variance);
  return step;
}

double length(const Vector& step, const Moments& moments) {
  const Index size = step.size() - 1;
  double square = step[size] * step[size];
  for (Index index = 0; index < size; ++index) {
    square += step[index] * moments.first.col(index).head(size).dot(step.head(size)) / moments.weight;
  }
  return std::sqrt(std::max(square, 0.0));
}

Point moved(const Point& point, const Vector& step) {
  const Index size = point.coefficients.size();
  return {point.coefficients + point.scale * step.head(size), point.scale * std::exp(step[size] / 2)};
}

// The rounding error of a standardised residual, which grows as the fit nears perfection.
double noise(const Point& point) { return kRounding * (1 + point.coefficients.lpNorm<1>() / point.scale); }

}  // namespace

Matrix regularised(Matrix gram) {
  gram.diagonal().array() = gram.diagonal().array() * (1 + kSingular) + 1e-200;
  return gram;
}

double resolution(const Divergence& divergence, const End& end) {
  return 16 * (noise(end.point) + kRounding * (std::abs(end.objective) + 1 / divergence.tuning));
}

End descend(const Divergence& divergence, Point start, const Context& context) {
  End end{std::move(start), 0, Outcome::kUnfinished, {}};
  end.point.scale = std::max(end.point.scale, divergence.least_scale);
  Moments& moments = end.moments;
  moments = divergence.moments(end.point, context);
  // Reweighting divides by the weight's excess over the centring, so widen a start that has none.
  while (!(moments.weight > divergence.centring()) && std::isfinite(end.point.scale)) {
    context.check();
    end.point.scale *= 4;
    moments = divergence.moments(end.point, context);
  }
  end.objective = divergence.objective(end.point, moments);

  double stretch = 1;
  for (int count = 0; count < kMostSteps && std::isfinite(end.objective); ++count) {
    context.check();
    const std::optional<Vector> newton = newton_step(divergence, moments, -kSingular);
    const bool near = newton && length(*newton, moments) < kShort;
    Vector step = near ? *newton : reweighting_step(divergence, moments);
    const double distance = length(step, moments);
    if (distance < kTolerance + noise(end.point)) {
      end.outcome = near && newton_step(divergence, moments, kSingular) ? Outcome::kMinimum : Outcome::kFlat;
      end.point = moved(end.point, step);
      break;
    }
    // Reweighting crawls where the objective is nearly flat, so its steps grow for as long as they succeed.
    stretch = near ? 1 : std::clamp(0.5 * kShort / distance, 1.0, 2 * stretch);
    step *= stretch;

    for (int halvings = 0;; ++halvings, step /= 2, stretch = 0.5) {
      if (halvings == kMostHalvings) return end;
      Point trial = moved(end.point, step);
      Moments there = divergence.moments(trial, context);
      const double objective = divergence.objective(trial, there);
      if (objective <= end.objective + resolution(divergence, end)) {
        if (objective > end.objective - resolution(divergence, end)) stretch = 0.5;
        end = {std::move(trial), objective, Outcome::kUnfinished, std::move(there)};
        break;
      }
    }
    if (end.point.scale < divergence.least_scale) {
      end.outcome = Outcome::kCollapsed;
      break;
    }
  }
  return end;
}

}  // namespace spatialpanel::robust
