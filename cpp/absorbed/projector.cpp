#include "absorbed/projector.hpp"

#include <limits>

namespace spatialpanel::absorbed {
namespace {

constexpr double kRounding = 1e-14;
constexpr int kMostRounds = 30;

}  // namespace

Projector::Projector(const std::vector<Factor>& factors, Index leading, const double* weights, Index rows,
                     const Context& context)
    : rows_(rows) {
  const auto count = static_cast<Index>(factors.size());
  require(rows >= 1 && leading >= 1 && leading <= count, "there must be rows, and a leading factor");
  require(static_cast<double>(rows) * count < std::numeric_limits<int>::max(), "there are too many rows");
  context.afford(12.0 * rows * count * (1 + (count + leading) / 2.0));
  if (weights) {
    roots_ = Eigen::Map<const Vector>(weights, rows).cwiseSqrt();
    require(roots_.allFinite() && roots_.minCoeff() > 0, "the weights must be positive");
  }
  for (Index index = 0; index < count; ++index) {
    const Factor& factor = factors[index];
    require(factor.levels >= 1 && factor.levels <= rows, "a factor has between one level and one per row");
    auto& parts = index < leading ? leading_ : remaining_;
    const int first = parts.empty() ? 0 : parts.back().first() + parts.back().levels();
    parts.emplace_back(factor.codes, factor.values, weights ? roots_.data() : nullptr, rows,
                       static_cast<int>(factor.levels), first);
    scales_.conservativeResize(scales_.size() + factor.levels);
    scales_.tail(factor.levels) = parts.back().scales();
    if (index < leading) leading_size_ = scales_.size();
  }
  reduced_ = Reduced(leading_, remaining_, context);
}

void Projector::sweep(double* column, double* effects) const {
  Vector found = Vector::Zero(leading_size_);
  for (const Part& part : leading_) {
    part.gather(column, found.data());
    part.subtract(found.data(), column);
  }
  Eigen::Map<Vector>(effects, leading_size_) += found;
}

Matrix Projector::remove(double* columns, Index count, const Context& context) {
  const auto column = [&](Index index) { return Eigen::Map<Vector>(columns + index * rows_, rows_); };
  Matrix effects = Matrix::Zero(scales_.size(), count), loads(reduced_.size(), count);
  Vector floors(count), changes(count);
  context.parallel_for(count, [&](Index index, int) {
    if (roots_.size()) column(index).array() *= roots_.array();
    // The second sweep takes out the rounding that large effects leave in the first.
    for (int pass = 0; pass < 2; ++pass) sweep(column(index).data(), &effects(0, index));
    changes[index] = column(index).norm();
  });
  require(changes.allFinite(), "the columns must be finite");
  floors = kRounding * changes;

  // Each round solves for what the rows still hold, so the rounding of the reduced equations does not last.
  for (int round = 0; round < kMostRounds && reduced_.size() && changes.any(); ++round) {
    loads.setZero();
    context.parallel_for(count, [&](Index index, int) {
      if (!changes[index]) return;
      for (const Part& part : remaining_) part.gather(column(index).data(), &loads(0, index));
    });
    Matrix steps = loads;
    reduced_.solve(steps, floors, context);
    context.parallel_for(count, [&](Index index, int) {
      const double change = std::sqrt(std::abs(steps.col(index).dot(loads.col(index))));
      if (change > 0) {
        for (const Part& part : remaining_) part.subtract(&steps(0, index), column(index).data());
        sweep(column(index).data(), &effects(0, index));
        effects.col(index).tail(reduced_.size()) += steps.col(index);
      }
      // The changes fall geometrically, which foretells the next.
      changes[index] = change * change > floors[index] * changes[index] ? change : 0;
    });
  }
  if (roots_.size()) {
    context.parallel_for(count, [&](Index index, int) { column(index).array() /= roots_.array(); });
  }
  effects.array().colwise() *= scales_.array();
  return effects;
}

Matrix Projector::null_parts(Matrix probes, const Context& context) {
  require(probes.rows() == reduced_.size() && probes.allFinite(), "a probe needs a value for each effect");
  const Vector floors = kRounding * probes.colwise().norm().transpose();
  for (int round = 0; round < kMostRounds; ++round) {
    Matrix steps(probes.rows(), probes.cols());
    context.parallel_for(probes.cols(),
                         [&](Index index, int) { steps.col(index) = reduced_.times(probes.col(index)); });
    if ((steps.colwise().norm().transpose().array() <= 10 * floors.array()).all()) break;
    reduced_.solve(steps, floors, context);
    probes -= steps;
  }
  return probes;
}

}  // namespace spatialpanel::absorbed
