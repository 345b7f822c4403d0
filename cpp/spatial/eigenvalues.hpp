// The eigenvalues of a dense W that is similar to a symmetric matrix.
#pragma once

#include <mutex>

#include "spatial/weight_matrix.hpp"
#include "support/blas.hpp"

namespace spatialpanel {

// Writes scale * diag(s) W diag(1/s), with s the symmetrizer, to the lower half of `out`.
void symmetric_form(const WeightMatrix& weights, const Vector& symmetrizer, double scale, blas::Block out,
                    const Context& context);

// They are found when first asked for, and then serve every model and thread that shares the weights.
class Eigenvalues {
 public:
  Eigenvalues(WeightMatrix weights, Vector symmetrizer);

  Index size() const { return weights_.size(); }
  // In ascending order.
  const Vector& values(const Context& context) const;

 private:
  WeightMatrix weights_;
  Vector symmetrizer_;
  mutable std::mutex finding_;
  mutable Vector values_;
};

}  // namespace spatialpanel
