// One panel's part in a solve with the factor.
#pragma once

#include "support/blas.hpp"
#include "support/context.hpp"

namespace spatialpanel::panel_solve {

// `own` and `rest` have a column for each of the panel's columns, and for each row below them.

// own = own L11^-T, then rest -= own L21'
void forward(blas::Block panel, blas::Block own, blas::Block rest, const Context& context);
// own = (own - rest L21) L11^-1
void backward(blas::Block panel, blas::Block own, blas::Block rest, const Context& context);

}  // namespace spatialpanel::panel_solve
