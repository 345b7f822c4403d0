// Q = (I + time_ratio S)^-1, through which the period effects enter the likelihood. S is a band less a term
// of rank one for each pattern, so Q can be had from a dense matrix of the periods or from one of the
// patterns.
#pragma once

#include <cmath>
#include <memory>

#include "components/period_sums.hpp"

namespace spatialpanel::components {

// For some symmetric T x T matrices M_j.
struct DampedTraces {
  Vector single;                              // tr(Q M_j)
  Vector squared;                             // tr(Q M_j Q)
  Matrix paired;                              // tr(Q M_j Q M_k)
  double precision_single, precision_paired;  // tr(Q S) and tr(Q S Q S)
};

class Damping {
 public:
  virtual ~Damping() = default;

  // Q and S Q, times columns that have a row per period.
  virtual Matrix times(const Matrix& columns) const = 0;
  virtual Matrix precision_times(const Matrix& columns) const = 0;
  // Q times each pattern's vector, on that pattern's periods.
  virtual std::vector<Vector> times_each(const ByPattern& vectors) const = 0;
  // tr(Q sum)
  virtual double trace(const FadingSum& sum) const = 0;
  // `slopes` holds each pattern's g, if any of `sums` has a mixed part.
  virtual DampedTraces traces(const std::vector<PeriodSum>& sums,
                              const std::vector<Vector>& slopes) const = 0;

  // Of I + time_ratio S. If that cannot be factorised, it is not finite and nothing else may be used.
  double log_determinant = INFINITY;
};

// Both keep `patterns` and `context`. For T periods and P patterns the first costs T^2 (T + P), and the
// second T P (P + w), where w is the mean width of the envelope.
std::unique_ptr<Damping> damping_by_period(const Patterns& patterns, const Vector& shares, double time_ratio,
                                           const Context& context);
std::unique_ptr<Damping> damping_by_pattern(const Patterns& patterns, const Vector& shares, double time_ratio,
                                            const Context& context);

}  // namespace spatialpanel::components
