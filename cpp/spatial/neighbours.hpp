// The weights matrix W, as the kernels see it.
#pragma once

#include <cstdint>

#include "spatial/eigenvalues.hpp"

namespace spatialpanel {

struct Neighbours {
  // `symmetrizer` is empty, or the positive s for which diag(s) W diag(1/s) is symmetric.
  // `eigenvalues`, which may be null, can come from the same weights in any order.
  Neighbours(WeightMatrix weights, Vector symmetrizer, std::shared_ptr<const Eigenvalues> eigenvalues);
  // Units with no links, for models without space.
  explicit Neighbours(Index units);

  Index size() const { return weights.size(); }
  bool symmetrizable() const { return symmetrizer.size() > 0; }

  // tr(W^2)
  double trace_of_square() const;

  // Gives each unit one of `count` colours, keeping units of one colour far apart. A probe with random
  // signs on one colour then meets little but the diagonal of any matrix that decays with distance. With as
  // many colours as units, the probes are the columns of the identity, and traces are exact.
  std::vector<int> colour(Index count, const Context& context) const;

  WeightMatrix weights, transposed;
  Vector symmetrizer;
  std::shared_ptr<const Eigenvalues> eigenvalues;
};

}  // namespace spatialpanel
