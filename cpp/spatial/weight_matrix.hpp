// W or its transpose, sparse or dense, and its products with blocks of vectors.
#pragma once

#include "sparse/rows.hpp"

namespace spatialpanel {

// Copies share their entries. Blocks are row-major, with a row per unit, and must not overlap `out`.
class WeightMatrix {
 public:
  explicit WeightMatrix(SparseRows rows);
  // `values` holds size x size entries, by rows.
  WeightMatrix(std::shared_ptr<const double> values, Index size);

  Index size() const { return size_; }
  bool dense() const { return values_ != nullptr; }
  WeightMatrix transposed() const;
  double at(Index row, Index column) const;
  // The sum of the squares of the entries.
  double squared_norm() const;

  // The entries of a sparse matrix, and those of a dense one that has not been transposed.
  const SparseRows& rows() const;
  Eigen::Map<const RowMatrix> values() const;

  // out = keep * block + scale * this * block
  void combine(double keep, double scale, const double* block, Index width, double* out,
               const Context& context) const;

  // The same for `count` rows from `first`, which are written from the start of `out`.
  void combine_rows(Index first, Index count, double keep, double scale, const double* block, Index width,
                    double* out) const;

  void combine_row(Index row, double keep, double scale, const double* block, Index width,
                   double* out) const {
    if (dense()) return combine_rows(row, 1, keep, scale, block, width, out);
    rows_->combine_row(row, keep, scale, block, width, out);
  }

 private:
  Index size_;
  std::shared_ptr<const SparseRows> rows_;
  std::shared_ptr<const double> values_;
  bool by_columns_ = false;
};

}  // namespace spatialpanel
