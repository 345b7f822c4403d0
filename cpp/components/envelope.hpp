// Symmetric T x T matrices that link a period only to those that some unit has just before or after it. They
// are tridiagonal unless units skip periods. Each is a Vector of its lower rows, from their first entries on.
#pragma once

#include <cmath>

#include "components/panel.hpp"

namespace spatialpanel::components {

class Envelope {
 public:
  // It holds two subdiagonals at least if `linked`, and else only the diagonal.
  Envelope(const Panel& panel, bool linked);

  Index periods() const { return static_cast<Index>(firsts_.size()); }
  Index entries() const { return at(periods() - 1, periods() - 1) + 1; }
  Index first(Index row) const { return firsts_[row]; }
  Index at(Index row, Index column) const {
    return row >= column ? offsets_[row] + column : offsets_[column] + row;
  }

  Vector identity() const;
  Matrix dense(const Vector& band) const;
  // Multiplies each row of `rows`, which has a column per period.
  Matrix times(const Vector& band, const Matrix& rows) const;
  double trace_of_product(const Vector& left, const Vector& right) const;

 private:
  std::vector<Index> firsts_, offsets_;
};

// H = L D L', which has no entry outside the envelope, and what it tells of Y = H^-1.
class EnvelopeFactor {
 public:
  EnvelopeFactor(const Envelope& envelope, Vector band);

  // Not finite, and nothing else is of use, unless H is positive definite.
  double log_determinant() const;
  // Multiplies each row by Y.
  Matrix solve(Matrix rows) const;
  // The entries within the envelope of Y, and of Y band Y.
  const Vector& inverse() const { return inverse_; }
  Vector sandwich(const Vector& band) const;
  // The sum over t >= s + 2 of Y_ts (later_t . earlier_s) steps_{s+2} ... steps_{t-1}, for a linked envelope.
  double fading_sum(const Matrix& later, const Matrix& earlier, const Vector& steps) const;

 private:
  template <class Number>
  void factorise(Number* band) const;
  template <class Number>
  void invert(const Number* factor, Number* inverse) const;

  const Envelope& envelope_;
  std::vector<std::vector<int>> below_;  // the rows that each column has under the diagonal
  Vector band_, factor_, inverse_;
};

// What fades geometrically would end as subnormal numbers, which are a hundred times slower to multiply.
inline double unless_faded(double value) { return std::abs(value) < 1e-100 ? 0 : value; }

}  // namespace spatialpanel::components
