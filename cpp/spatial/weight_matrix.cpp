#include "spatial/weight_matrix.hpp"

#include <limits>

#include "support/blas.hpp"

namespace spatialpanel {

WeightMatrix::WeightMatrix(SparseRows rows)
    : size_(rows.size()), rows_(std::make_shared<const SparseRows>(std::move(rows))) {
  rows_->validate();
}

WeightMatrix::WeightMatrix(std::shared_ptr<const double> values, Index size)
    : size_(size), values_(std::move(values)) {
  require(values_ && size >= 1 && size < std::numeric_limits<int>::max(), "the matrix has an unusable size");
}

WeightMatrix WeightMatrix::transposed() const {
  WeightMatrix result = *this;
  if (dense()) {
    result.by_columns_ = !by_columns_;
  } else {
    result.rows_ = std::make_shared<const SparseRows>(rows_->transposed());
  }
  return result;
}

double WeightMatrix::at(Index row, Index column) const {
  if (dense()) return values_.get()[by_columns_ ? column * size_ + row : row * size_ + column];
  const auto begin = rows_->columns.begin(), end = begin + rows_->starts[row + 1];
  const auto found = std::lower_bound(begin + rows_->starts[row], end, column);
  return found != end && *found == column ? rows_->values[found - begin] : 0;
}

double WeightMatrix::squared_norm() const {
  if (dense()) return Eigen::Map<const Vector>(values_.get(), size_ * size_).squaredNorm();
  return Eigen::Map<const Vector>(rows_->values.data(), rows_->entries()).squaredNorm();
}

const SparseRows& WeightMatrix::rows() const {
  require(!dense(), "the weights are not sparse");
  return *rows_;
}

Eigen::Map<const RowMatrix> WeightMatrix::values() const {
  require(dense() && !by_columns_, "the weights are not dense rows");
  return {values_.get(), size_, size_};
}

void WeightMatrix::combine(double keep, double scale, const double* block, Index width, double* out,
                           const Context& context) const {
  const Index length = dense() ? 256 : rows_per_task(width * (1 + rows_->entries() / (4 * size_)));
  context.parallel_ranges(size_, length, [&](Index first, Index count) {
    combine_rows(first, count, keep, scale, block, width, out + first * width);
  });
}

void WeightMatrix::combine_rows(Index first, Index count, double keep, double scale, const double* block,
                                Index width, double* out) const {
  if (!dense()) {
    const SparseRows& rows = *rows_;
    for (Index row = 0; row < count; ++row) {
      rows.combine_row(first + row, keep, scale, block, width, out + row * width);
    }
    return;
  }
  Eigen::Map<Vector> result(out, count * width);
  result = keep * Eigen::Map<const Vector>(block + first * width, count * width);
  if (scale == 0) return;
  if (width == 1) {
    // A matrix product would first copy W, which takes longer than multiplying one vector.
    const Eigen::Map<const Matrix> stored(values_.get(), size_, size_);
    const Eigen::Map<const Vector> vector(block, size_);
    if (by_columns_) {
      result.noalias() += scale * stored.middleRows(first, count) * vector;
    } else {
      result.noalias() += scale * stored.middleCols(first, count).transpose() * vector;
    }
    return;
  }
  const blas::Block stored = blas::view(values_.get(), size_, size_);
  blas::multiply(scale, blas::view(block, width, size_), blas::kPlain,
                 by_columns_ ? stored.row_range(first, count) : stored.part(0, first, size_, count),
                 by_columns_ ? blas::kTransposed : blas::kPlain, 1.0, blas::view(out, width, count));
}

}  // namespace spatialpanel
