// Products of arrays over cells, which are row-major, units by periods.
#pragma once

#include "spatial/neighbours.hpp"

namespace spatialpanel {

// Applies `matrix` to each unit's periods: out has matrix.rows() numbers per unit.
void mix_periods(const Matrix& matrix, const double* cells, Index units, double* out, const Context& context);

// The T x T sum over units of left_i right_i'.
Matrix period_products(const double* left, const double* right, Index units, Index periods,
                       const Context& context);

// The inner product of each of `left` with each of `right`.
Matrix inner_products(const std::vector<const double*>& left, const std::vector<const double*>& right,
                      Index size, const Context& context);

// Subtracts each period's mean over units.
void centre_periods(double* cells, Index units, Index periods);

// The map from a column c to (I - spatial W) (c - effects 1') whitener', with centred periods if asked.
struct Whitening {
  const WeightMatrix& weights;
  double spatial;
  Index periods;
  const Matrix* whitener;  // null for the identity
  bool centred;
};

// The cross-products of the whitened columns. `effects` has a row per unit and a column per column, or is
// empty. The whitened columns exist only a block at a time, in cache.
Matrix whitened_products(const std::vector<const double*>& columns, const RowMatrix& effects,
                         const Whitening& whitening, const Context& context);

}  // namespace spatialpanel
