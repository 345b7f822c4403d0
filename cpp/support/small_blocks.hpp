// Products and triangular solves of blocks that fit in cache. The BLAS would first copy them, under a lock,
// which takes longer than so little arithmetic. Arguments are those of the routines in blas.hpp.
#pragma once

#include "support/blas.hpp"

namespace spatialpanel::small_blocks {

// The longest sum in a product.
constexpr Index kLongestSum = 256;

// Whether a product with sums of this length was measured to be faster here than in the BLAS.
bool suit(blas::Block out, Index length);

void multiply(double scale, blas::Block left, blas::Form left_form, blas::Block right, blas::Form right_form,
              double keep, blas::Block out);
void multiply_symmetric(double scale, blas::Block symmetric, blas::Block right, double keep, blas::Block out);
// The lower half of out = scale * factor * factor' + keep * out. It spoils the upper half.
void rank_update(double scale, blas::Block factor, double keep, blas::Block out);
// block = block triangle^-1, or block triangle^-T.
void divide_right(blas::Block triangle, blas::Form form, blas::Block block);
bool cholesky(blas::Block block);

}  // namespace spatialpanel::small_blocks
