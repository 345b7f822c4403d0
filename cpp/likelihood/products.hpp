// Products of arrays over cells, which are row-major, units by periods.
#pragma once

#include "likelihood/time_precision.hpp"

namespace spatialpanel {

// The sum over rows of left_i right_i', for row-major blocks of `width` columns.
Matrix row_products(const double* left, const double* right, Index rows, Index width, const Context& context);

// The inner product of each of `left` with each of `right`.
Matrix inner_products(const std::vector<const double*>& left, const std::vector<const double*>& right,
                      Index size, const Context& context);

// Each period's weighted sum over units: a row per period and a column per array.
RowMatrix period_sums(const std::vector<const double*>& arrays, const Vector& weights, Index periods,
                      const Context& context);

// The unit and period effects in some columns: a row per unit or period, or empty where there are none.
struct Predicted {
  // Those of the sum of the columns times `shares`.
  Predicted combined(const Matrix& shares) const;
  void append(const Predicted& other);

  RowMatrix units, periods;
};

// The cross-products of the columns less their `effects`, filtered by I - spatial W and whitened over time.
// The whitened columns exist only a block at a time, in cache.
Matrix whitened_products(const std::vector<const double*>& columns, const Predicted& effects,
                         const Neighbours& neighbours, double spatial, const TimePrecision& time,
                         const Context& context);

// The cross-products of the columns and, if `lagged`, then their spatial lags, in AR(1) innovations: within
// units, and between them. With `centred`, each period's mean is taken out before and after the lag.
std::pair<Matrix, Matrix> split_products(const std::vector<const double*>& columns,
                                         const Neighbours& neighbours, bool lagged, bool centred,
                                         const TimePrecision& time, const Context& context);

}  // namespace spatialpanel
