// Several responses side by side, with their spatial lags and their coordinates on a set of instruments.
// A block has a row per unit and a column per sample, so that one pass over W serves every sample.
#pragma once

#include "spatial/weight_matrix.hpp"
#include "support/blas.hpp"

namespace spatialpanel::instrumental {

// The weights W of the lag and M of the error. A model that lacks the term has null.
struct Links {
  std::shared_ptr<const WeightMatrix> lag, error;

  bool operator==(const Links& other) const { return lag == other.lag && error == other.error; }
};

// Some rows of a block as BLAS sees them: transposed.
inline blas::Block by_samples(const RowMatrix& block, Index first, Index count) {
  return blas::view(block.data() + first * block.cols(), block.cols(), count);
}

// Runs task(first, count) on ranges of rows that stay in cache, and that BLAS need not repack.
template <class Task>
void for_tiles(Index rows, const Task& task) {
  constexpr Index kTile = 1024;
  for (Index first = 0; first < rows; first += kTile) task(first, std::min(kTile, rows - first));
}

// out = W block
void apply(const WeightMatrix& weights, const RowMatrix& block, RowMatrix& out, const Context& context);

// Wy, My and MWy. Those that the links lack are empty, and so is `by_error` where My is Wy.
struct Lags {
  void update(const Links& links, const RowMatrix& responses, const Context& context);

  RowMatrix by_lag, by_error, by_both;
};

// The coordinates of X and MX, a column per regressor. They do not depend on the response.
struct FixedCoordinates {
  FixedCoordinates(const Matrix& basis, const Matrix& regressors, const Matrix& lagged_regressors);

  Matrix plain, by_error;
};

// The coordinates of y, Wy, My and MWy, a column per sample.
struct Coordinates {
  void update(const Matrix& basis, const Links& links, const RowMatrix& responses, const Lags& lags);

  // One sample's [X, Wy, y], or [X, y] without a lag, times (keep I + scale M).
  void filtered(const FixedCoordinates& fixed, Index sample, double keep, double scale, Matrix& out) const;

  Matrix plain, by_lag, by_error, by_both;
};

// Least squares of the last column on the others, by modified Gram-Schmidt. It spends `columns`, and leaves
// their triangular factor, less its last row, in `triangle`. False if the others are collinear.
bool triangulate(Matrix& columns, Matrix& triangle);

}  // namespace spatialpanel::instrumental
