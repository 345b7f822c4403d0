// The terms of a family whose weights are dense, with one row per unit.
#pragma once

#include <array>

#include "spatial/neighbours.hpp"
#include "support/buffer.hpp"

namespace spatialpanel {

// Matrices are whole squares by columns, of which the lower half counts. Term 0 is the identity.
class DenseTerms {
 public:
  using Shares = std::array<double, 3>;

  // The terms of Family::squared_filter, or else of Family::symmetric_filter.
  DenseTerms(const Neighbours& neighbours, bool squared, const Context& context);

  Index size() const { return size_; }
  double linear(Index row, Index column) const { return linear_.data()[row + column * size_]; }
  double quadratic(Index row, Index column) const {
    return quadratic_.size() > 0 ? quadratic_.data()[row + column * size_] : 0;
  }

  // The sum of each term times its share.
  Vector combined(const Shares& shares, const Context& context) const;
  // The trace of each term's product with a symmetric matrix.
  Shares traces(const Vector& symmetric, const Context& context) const;

 private:
  Index size_;
  Buffer linear_, quadratic_;
};

}  // namespace spatialpanel
