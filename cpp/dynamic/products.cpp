#include "dynamic/products.hpp"

#include "support/blas.hpp"

namespace spatialpanel::dynamic {
namespace {

Index units_per_task(const Stack& columns) {
  require(columns.count >= 1 && columns.periods >= 1, "there must be a column and a period");
  return std::max<Index>(64, 8192 / columns.periods);
}

// The rows of Z that belong to `count` units from `first`.
Matrix with_lags(const Neighbours& neighbours, const Stack& columns, Index first, Index count) {
  const Index periods = columns.periods;
  Matrix rows(count * periods, 2 * columns.count);
  for (Index column = 0; column < columns.count; ++column) {
    const double* values = columns.data + column * neighbours.size() * periods;
    std::copy_n(values + first * periods, count * periods, rows.col(column).data());
    neighbours.weights.combine_rows(first, count, 0, 1, values, periods,
                                    rows.col(columns.count + column).data());
  }
  return rows;
}

}  // namespace

Matrix lagged_products(const Neighbours& neighbours, const Stack& columns, const Matrix& loadings,
                       const Context& context) {
  require(loadings.rows() == neighbours.size(), "the loadings need a row per unit");
  const Index periods = columns.periods, width = 2 * columns.count;
  return context.parallel_sum(neighbours.size(), units_per_task(columns), [&](Index first, Index count) {
    const Matrix rows = with_lags(neighbours, columns, first, count);
    Matrix sums = Matrix::Zero(width + loadings.cols() * periods, width);
    sums.topRows(width) = blas::cross(blas::view(rows), blas::view(rows));
    for (Index column = 0; column < width; ++column) {
      for (Index loading = 0; loading < loadings.cols(); ++loading) {
        auto by_period = sums.col(column).segment(width + loading * periods, periods);
        for (Index unit = 0; unit < count; ++unit) {
          by_period += loadings(first + unit, loading) * rows.col(column).segment(unit * periods, periods);
        }
      }
    }
    return sums;
  });
}

RowMatrix unit_products(const Neighbours& neighbours, const Stack& columns, const double* innovations,
                        const Context& context) {
  const Index periods = columns.periods, length = units_per_task(columns);
  RowMatrix sums(neighbours.size(), 2 * columns.count);
  context.parallel_ranges(neighbours.size(), length, [&](Index first, Index count) {
    const Matrix rows = with_lags(neighbours, columns, first, count);
    for (Index column = 0; column < rows.cols(); ++column) {
      for (Index unit = 0; unit < count; ++unit) {
        const Eigen::Map<const Vector> own(innovations + (first + unit) * periods, periods);
        sums(first + unit, column) = own.dot(rows.col(column).segment(unit * periods, periods));
      }
    }
  });
  return sums;
}

}  // namespace spatialpanel::dynamic
