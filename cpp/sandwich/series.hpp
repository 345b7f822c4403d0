// Functions of the squared spatial filter, applied without forming them.
#pragma once

#include "spatial/neighbours.hpp"

namespace spatialpanel {

// Multiplies a row-major block in place by a Chebyshev series in BB', B = I - error W, over [low, high].
void times_series(const Neighbours& neighbours, double error, double low, double high,
                  const Vector& coefficients, double* block, Index width, const Context& context);

}  // namespace spatialpanel
