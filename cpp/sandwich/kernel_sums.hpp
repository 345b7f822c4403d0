// Sums over the points near each point, weighted by a kernel of distance. No pair is stored.
#pragma once

#include "support/context.hpp"

namespace spatialpanel {

enum class DistanceKernel { kUniform, kTriangular, kParzen };

// Row i of the result is the sum over k of kernel(distance_ik / bandwidth_i) times row k of `block`.
// `points` has up to three columns. If `spherical` they lie on the unit sphere, and distances are angles.
RowMatrix kernel_sums(const RowMatrix& points, const Vector& bandwidths, bool spherical,
                      DistanceKernel kernel, const RowMatrix& block, const Context& context);

}  // namespace spatialpanel
