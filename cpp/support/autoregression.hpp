// A stationary AR(1) process with innovations of variance 1, seen at whole-numbered times with gaps.
#pragma once

#include <cstdint>
#include <vector>

#include "support/types.hpp"

namespace spatialpanel {

// Its covariance is A, and B = A^-1 is tridiagonal. A slope is a derivative in the serial correlation.
class Autoregression {
 public:
  Autoregression(const std::vector<std::int64_t>& positions, double serial);

  Index size() const { return carried_.size(); }

  // Prais and Winsten's transformation L, with L'L = B, and its transpose. Both work in place.
  void whiten(double* values) const;
  void whiten_transposed(double* values) const;

  // Calls add(row, column, term) with terms that add up to B.
  template <class Add>
  void for_precision(const Add& add) const {
    for (Index now = 0; now < size(); ++now) {
      const double precision = scale_[now] * scale_[now], link = -precision * carried_[now];
      add(now, now, precision);
      if (now == 0) continue;
      add(now, now - 1, link);
      add(now - 1, now, link);
      add(now - 1, now - 1, -link * carried_[now]);
    }
  }

  Vector precision_times(Vector values) const;
  Vector covariance_times(const Vector& values) const;
  // G values, where G = B A' B is the slope of -B.
  void sensitivity_times(const double* values, double* out) const;

  // Each value's correlation with the one before, and G's diagonal and the entries to the left of it.
  const Vector& carried() const { return carried_; }
  const Vector& sensitivity_diagonal() const { return sensitivity_diagonal_; }
  const Vector& sensitivity_below() const { return sensitivity_below_; }

  double log_determinant() const;
  double log_determinant_slope() const;
  // tr(B A' B A')
  double squared_slope_trace() const;

 private:
  double variance_;
  // Each value is carried_ times the one before, plus a fresh part of standard deviation 1 / scale_.
  Vector carried_, scale_;
  Vector carried_slope_, fresh_log_slope_;
  Vector sensitivity_diagonal_, sensitivity_below_;
};

}  // namespace spatialpanel
