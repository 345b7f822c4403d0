#include "instrumental/table.hpp"

#include <algorithm>
#include <vector>

#include "sparse/rows.hpp"

namespace spatialpanel::instrumental {
namespace {

// The triangle of `earlier` and `rows`, one above the other.
Matrix extended_triangle(const Matrix& earlier, blas::Block rows) {
  const Index width = rows.columns;
  Matrix stacked(width + rows.rows, width);
  stacked.topRows(width) = earlier;
  for (Index column = 0; column < width; ++column)
    std::copy_n(&rows(0, column), rows.rows, &stacked(width, column));
  blas::householder(blas::view(stacked));
  return stacked.topRows(width).triangularView<Eigen::Upper>();
}

// Rows that stay in cache, and are many beside the columns.
Index rows_per_step(blas::Block table) { return std::max<Index>(1024, 8 * table.columns); }

}  // namespace

Vector unit_deviations(const double* values, Index units, Index periods, double* out,
                       const Context& context) {
  Vector means(units);
  context.parallel_ranges(units, rows_per_task(periods), [&](Index first, Index count) {
    for (Index unit = first; unit < first + count; ++unit) {
      const double* own = values + unit * periods;
      const double origin = own[0];
      double rest = 0;
      for (Index period = 1; period < periods; ++period) rest += own[period] - origin;
      rest /= static_cast<double>(periods);
      for (Index period = 0; period < periods; ++period)
        out[unit * periods + period] = own[period] - origin - rest;
      means[unit] = origin + rest;
    }
  });
  return means;
}

Matrix column_products(blas::Block table, const Context& context) {
  require(table.rows > 0 && table.columns > 0, "the table is empty");
  return context.parallel_sum(table.rows, rows_per_step(table), [&](Index first, Index count) {
    return blas::cross(table.row_range(first, count), table.row_range(first, count));
  });
}

Matrix column_triangle(blas::Block table, const Context& context) {
  require(table.rows > 0 && table.columns > 0, "the table is empty");
  const Index step = rows_per_step(table), length = 16 * step;
  const Matrix none = Matrix::Zero(table.columns, table.columns);
  std::vector<Matrix> parts((table.rows + length - 1) / length, none);
  context.parallel_ranges(table.rows, length, [&](Index first, Index count) {
    Matrix& part = parts[first / length];
    for (Index done = 0; done < count; done += step)
      part = extended_triangle(part, table.row_range(first + done, std::min(step, count - done)));
  });
  for (std::size_t part = 1; part < parts.size(); ++part)
    parts[0] = extended_triangle(parts[0], blas::view(parts[part]));
  return parts[0];
}

}  // namespace spatialpanel::instrumental
