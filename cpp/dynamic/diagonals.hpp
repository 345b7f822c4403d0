// The diagonals of polynomials in W, from which those of any smooth function of W follow.
#pragma once

#include "spatial/neighbours.hpp"

namespace spatialpanel::dynamic {

// The first `terms` Chebyshev polynomials, or else powers, of (W - centre I) / reach.
struct Polynomials {
  double centre, reach;
  bool chebyshev;
  Index terms;
};

// A row for each polynomial and a column for each unit. Probe p has `signs` on the units of colour p, and
// gives their entries, exactly if no two share a colour. Units whose colour is not below `probes` get 0.
RowMatrix probed_diagonals(const Neighbours& neighbours, const Polynomials& polynomials,
                           const Eigen::VectorXi& colours, const Vector& signs, Index probes,
                           const Context& context);

}  // namespace spatialpanel::dynamic
