// Products of large dense blocks, shared among threads. They are cut into tiles of a fixed size, so that
// their rounding is the same for any thread count.
#pragma once

#include "support/blas.hpp"
#include "support/context.hpp"

namespace spatialpanel::tiles {

constexpr Index kSize = 256;

// The lower trapezoid of out = scale * factor * factor' + keep * out.
void rank_update(double scale, blas::Block factor, double keep, blas::Block out, const Context& context);

// out = scale * symmetric * right, from the lower half of `symmetric`.
void multiply_symmetric(double scale, blas::Block symmetric, blas::Block right, blas::Block out,
                        const Context& context);

}  // namespace spatialpanel::tiles
