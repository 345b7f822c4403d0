#include "spatial/dense_terms.hpp"

#include "support/tiles.hpp"

namespace spatialpanel {
namespace {

constexpr Index kColumnsPerTask = 64;

// A column of a square, from its diagonal down.
Eigen::Map<Vector> lower_column(const double* square, Index size, Index column) {
  return {&blas::view(square, size, size)(column, column), size - column};
}

}  // namespace

DenseTerms::DenseTerms(const Neighbours& neighbours, bool squared, const Context& context)
    : size_(neighbours.size()) {
  context.reserve(8.0 * static_cast<double>(size_ * size_) * (1 + squared));
  linear_ = Buffer(size_ * size_);
  const blas::Block linear = blas::view(linear_.data(), size_, size_);
  if (!squared) {
    symmetric_form(neighbours.weights, neighbours.symmetrizer, -1.0, linear, context);
    return;
  }
  const auto weights = neighbours.weights.values();
  context.parallel_ranges(size_, kColumnsPerTask / 4, [&](Index first, Index count) {
    for (Index row = first; row < size_; ++row) {
      for (Index column = first; column < first + count; ++column) {
        linear(row, column) = -weights(row, column) - weights(column, row);
      }
    }
  });
  quadratic_ = Buffer(size_ * size_);
  tiles::rank_update(1.0, blas::view(weights.data(), size_, size_), 0.0,
                     blas::view(quadratic_.data(), size_, size_), context);
}

Vector DenseTerms::combined(const Shares& shares, const Context& context) const {
  Vector result(size_ * size_);
  context.parallel_ranges(size_, kColumnsPerTask, [&](Index first, Index count) {
    for (Index column = first; column < first + count; ++column) {
      auto sum = lower_column(result.data(), size_, column);
      sum = shares[1] * lower_column(linear_.data(), size_, column);
      if (quadratic_.size() > 0) sum += shares[2] * lower_column(quadratic_.data(), size_, column);
      sum[0] += shares[0];
    }
  });
  return result;
}

DenseTerms::Shares DenseTerms::traces(const Vector& symmetric, const Context& context) const {
  const Matrix sums = context.parallel_sum(size_, kColumnsPerTask / 4, [&](Index first, Index count) {
    Matrix part = Matrix::Zero(3, 1);
    for (Index column = first; column < first + count; ++column) {
      const auto own = lower_column(symmetric.data(), size_, column);
      const auto share = [&](const Buffer& term) {
        const auto other = lower_column(term.data(), size_, column);
        return 2 * own.dot(other) - own[0] * other[0];
      };
      part(0) += own[0];
      part(1) += share(linear_);
      if (quadratic_.size() > 0) part(2) += share(quadratic_);
    }
    return part;
  });
  return {sums(0), sums(1), sums(2)};
}

}  // namespace spatialpanel
