// Sums over the cells of some columns and of their spatial lags, which are never stored.
#pragma once

#include "spatial/neighbours.hpp"

namespace spatialpanel::dynamic {

// `count` columns, one after another. Each holds every unit's `periods` values in turn.
struct Stack {
  const double* data;
  Index count, periods;
};

// With Z = [columns, W columns]: Z'Z, and under it, for each column of `loadings` (a row per unit), the sum
// of the loadings times Z in each period.
Matrix lagged_products(const Neighbours& neighbours, const Stack& columns, const Matrix& loadings,
                       const Context& context);

// Each unit's sum over the periods of Z times `innovations`, which are laid out as a column is.
RowMatrix unit_products(const Neighbours& neighbours, const Stack& columns, const double* innovations,
                        const Context& context);

}  // namespace spatialpanel::dynamic
