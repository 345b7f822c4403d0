#include "instrumental/table.hpp"

#include <algorithm>
#include <vector>

#include "support/prefetch.hpp"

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

Index units_per_step(const WeightMatrix& weights, Index periods) {
  return weights.dense() ? 256 : std::max<Index>(1, 8192 / periods);
}

// Some units' rows of W times a column, written from the start of `out`.
void lag_units(const WeightMatrix& weights, Index first, Index count, const double* values, Index periods,
               double* out) {
  if (weights.dense() || periods > 32) return weights.combine_rows(first, count, 0, 1, values, periods, out);
  const SparseRows& rows = weights.rows();
  for (Index row = first; row < first + count; ++row) {
    if (periods == 1) {
      double sum = 0;
      for (Index link = rows.starts[row]; link < rows.starts[row + 1]; ++link)
        sum += rows.values[link] * values[rows.columns[link]];
      out[row - first] = sum;
      continue;
    }
    // A few passes do not repay renumbering the units, so neighbours lie anywhere, and are fetched ahead.
    const Index later = std::min(row + 4, rows.size() - 1);
    for (Index link = rows.starts[later]; link < rows.starts[later + 1]; ++link) {
      prefetch(values, rows.columns[link] * periods, 1);
      prefetch(values, (rows.columns[link] + 1) * periods - 1, 1);
    }
    rows.combine_row(row, 0, 1, values, periods, out + (row - first) * periods);
  }
}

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

void lag_column(const WeightMatrix& weights, const double* values, Index periods, double* out,
                const Context& context) {
  context.parallel_ranges(weights.size(), units_per_step(weights, periods), [&](Index first, Index count) {
    lag_units(weights, first, count, values, periods, out + first * periods);
  });
}

Matrix lag_products(const WeightMatrix& weights, const double* values, Index periods, double* out,
                    const Context& context) {
  lag_column(weights, values, periods, out, context);
  return context.parallel_sum(
      weights.size(), units_per_step(weights, periods), [&](Index first, Index count) {
        Vector twice(count * periods);
        lag_units(weights, first, count, out, periods, twice.data());
        const double* const starts[] = {values + first * periods, out + first * periods, twice.data()};
        const auto part = [&](int power) { return Eigen::Map<const Vector>(starts[power], twice.size()); };
        Matrix products(3, 3);
        for (int left = 0; left < 3; ++left) {
          for (int right = 0; right <= left; ++right)
            products(left, right) = products(right, left) = part(left).dot(part(right));
        }
        return products;
      });
}

void combine_columns(blas::Block table, const Vector& mix, double* out, const Context& context) {
  require(mix.size() == table.columns, "each column needs one weight");
  context.parallel_ranges(table.rows, 8192, [&](Index first, Index count) {
    Eigen::Map<Vector> sum(out + first, count);
    sum.setZero();
    for (Index column = 0; column < table.columns; ++column) {
      if (mix[column] != 0) sum += mix[column] * Eigen::Map<const Vector>(&table(first, column), count);
    }
  });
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
