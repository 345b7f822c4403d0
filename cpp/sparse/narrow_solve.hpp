// A panel's part in a solve with few right-hand sides. The BLAS would first copy the panel, which takes
// longer than so little arithmetic.
#pragma once

#include "support/blas.hpp"

namespace spatialpanel::narrow {

// `own` and `rest` have a column for each of the panel's columns, and for each row below them.

// own = own L11^-T, then rest = -own L21'
void forward(blas::Block panel, blas::Block own, blas::Block rest);
// own = (own - rest L21) L11^-1
void backward(blas::Block panel, blas::Block own, blas::Block rest);

}  // namespace spatialpanel::narrow
