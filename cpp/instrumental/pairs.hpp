// The variance of the moments of a spatial error, which is a sum over the pairs of units that they link.
#pragma once

#include "spatial/weight_matrix.hpp"

namespace spatialpanel::instrumental {

// The moments' matrices are A_1 = M'M and A_2 = (M + M') / 2. A sparse M'M is never stored, since one unit
// with many neighbours would fill it.
class MomentPairs {
 public:
  MomentPairs(const WeightMatrix& weights, const Context& context);

  Index units() const { return weights_.size(); }

  // Entry (r, s) is the sum over i != k of A_r(i, k) A_s(i, k) (e_i'e_k)^2, where e_i is row i of the
  // row-major `errors`.
  Matrix sums(const double* errors, Index width, const Context& context) const;

 private:
  WeightMatrix weights_, transposed_;
  Matrix square_;  // the lower half of M'M, if M is dense
};

}  // namespace spatialpanel::instrumental
