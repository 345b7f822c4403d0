#include "spatial/family.hpp"

#include <cmath>
#include <numeric>

namespace spatialpanel {
namespace {

// What a pattern entry costs through analysis and factorisation, even if the factor has no fill.
constexpr double kBytesPerEntry = 90;

}  // namespace

void Family::add(int column, double linear_term, double quadratic_term) {
  pattern.columns.push_back(column);
  linear.push_back(linear_term);
  quadratic.push_back(quadratic_term);
}

void Family::check_size(const Context& context) const {
  context.check();
  context.afford(kBytesPerEntry * static_cast<double>(pattern.entries()));
}

void Family::one_row_per_unit() {
  units.resize(size());
  std::iota(units.begin(), units.end(), 0);
  kinds.assign(size(), 0);
}

Family Family::of_dense(const Neighbours& neighbours, bool squared, const Context& context) {
  Family family;
  family.dense = std::make_shared<const DenseTerms>(neighbours, squared, context);
  family.one_row_per_unit();
  return family;
}

Family Family::listed(const Context& context) const {
  context.afford(kBytesPerEntry * static_cast<double>(size() * size()) / 2);
  Family family;
  for (int row = 0; row < size(); ++row) {
    context.check();
    for (int column = 0; column <= row; ++column) {
      const double linear_term = dense->linear(row, column), quadratic_term = dense->quadratic(row, column);
      if (column == row || linear_term != 0 || quadratic_term != 0)
        family.add(column, linear_term, quadratic_term);
    }
    family.end_row();
  }
  family.one_row_per_unit();
  return family;
}

Family Family::symmetric_filter(const Neighbours& neighbours, const Context& context) {
  if (neighbours.weights.dense()) return of_dense(neighbours, false, context);
  const SparseRows& weights = neighbours.weights.rows();
  const Vector& scales = neighbours.symmetrizer;
  Family family;
  for (int row = 0; row < weights.size(); ++row) {
    for (Index entry = weights.starts[row]; entry < weights.starts[row + 1]; ++entry) {
      const int column = weights.columns[entry];
      if (column < row) family.add(column, -weights.values[entry] * scales[row] / scales[column], 0);
    }
    family.add(row, 0, 0);
    family.end_row();
  }
  family.one_row_per_unit();
  return family;
}

Family Family::squared_filter(const Neighbours& neighbours, const Context& context) {
  if (neighbours.weights.dense()) return of_dense(neighbours, true, context);
  const SparseRows &weights = neighbours.weights.rows(), &transposed = neighbours.transposed.rows();
  // The neighbours of any unit are all linked to each other, which refuses a hub before any work.
  double widest = 0;
  for (Index row = 0; row < weights.size(); ++row) {
    widest = std::max(widest, static_cast<double>(weights.starts[row + 1] - weights.starts[row]));
  }
  context.afford(kBytesPerEntry * widest * widest / 2);

  Family family;
  std::vector<double> linear(weights.size(), 0.0), quadratic(weights.size(), 0.0);
  std::vector<int> found, seen_by(weights.size(), -1);
  for (int row = 0; row < weights.size(); ++row) {
    if (row % 64 == 0) family.check_size(context);
    found.assign(1, row);
    seen_by[row] = row;
    const auto accumulate = [&](const SparseRows& matrix, int from, double scale, std::vector<double>& sums) {
      for (Index entry = matrix.starts[from]; entry < matrix.starts[from + 1]; ++entry) {
        const int column = matrix.columns[entry];
        if (column > row) break;
        if (seen_by[column] != row) found.push_back(column);
        seen_by[column] = row;
        sums[column] += scale * matrix.values[entry];
      }
    };
    accumulate(weights, row, -1, linear);
    accumulate(transposed, row, -1, linear);
    for (Index entry = transposed.starts[row]; entry < transposed.starts[row + 1]; ++entry) {
      accumulate(weights, transposed.columns[entry], transposed.values[entry], quadratic);
    }
    std::sort(found.begin(), found.end());
    for (int column : found) {
      family.add(column, linear[column], quadratic[column]);
      linear[column] = quadratic[column] = 0;
    }
    family.end_row();
  }
  family.one_row_per_unit();
  return family;
}

}  // namespace spatialpanel
