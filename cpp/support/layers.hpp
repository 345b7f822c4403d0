// Products of tall row-major arrays that have only a few columns, their layers.
#pragma once

#include <vector>

#include "support/blas.hpp"

namespace spatialpanel {

// Each array is a block with one column for each of its rows.

// The sum of each array times its matrix, which has a row for each of the array's layers.
void mix_layers(const std::vector<blas::Block>& arrays, const std::vector<Matrix>& mixes, blas::Block out);

// The inner product of each layer of `left` with each of `right`.
Matrix layer_products(blas::Block left, blas::Block right);

}  // namespace spatialpanel
