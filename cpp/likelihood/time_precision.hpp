// The T x T factor M of the Kronecker precision Q = M (x) B'B. Nothing here costs more than T.
#pragma once

#include "likelihood/jet.hpp"
#include "likelihood/structure.hpp"
#include "support/autoregression.hpp"

namespace spatialpanel {

// A symmetric T x T matrix: a tridiagonal one, plus U core U' for the columns U of a TimePrecision.
struct TimeMatrix {
  double dot(const TimeMatrix& other) const {
    return diagonal.dot(other.diagonal) + below.dot(other.below) + core.cwiseProduct(other.core).sum();
  }

  Vector diagonal, below;  // below[t] links t to t - 1
  Matrix core;
};

// M = G - k aa', where G is the tridiagonal inverse of the AR(1) covariance V and a = G1. It is G itself, the
// inverse of V + phi J when random effects share the Kronecker form, or G with the constant projected out
// under fixed effects. Unit trends are projected out with it, which makes a a matrix and k a square one.
class TimePrecision {
 public:
  TimePrecision(const Structure& structure, double phi, double serial);

  Index periods() const { return process_.size(); }
  const Autoregression& process() const { return process_; }

  // M differentiated in the listed parameters, at most two. kError belongs to Q's other factor, and is
  // skipped.
  TimeMatrix derivative(std::initializer_list<int> parameters) const;
  // a, and c = 1'a.
  Vector sums(int order = 0) const { return sums_.col(order); }
  const Jet& total() const { return total_; }

  // log|V|; and what effects in the Kronecker form add to it.
  const Jet& process_log_determinant() const { return process_log_determinant_; }
  const Jet& effects_log_determinant() const { return effects_log_determinant_; }

  // Applies `matrix` to each unit's periods.
  void apply(const TimeMatrix& matrix, const double* cells, Index units, double* out,
             const Context& context) const;
  // The P for which matrix.dot(P) is the sum over units of left_i' matrix right_i, whatever the matrix.
  TimeMatrix products(const double* left, const double* right, Index units, const Context& context) const;
  // A solution x of Mx = values, for values in M's range.
  Vector solve(const Vector& values) const;

  // With unit trends, replaces each unit's periods by their residuals on those and the constant.
  void remove_trends(double* cells, Index units) const;

  // Applies H, with H'H = M, to one unit's periods in place. Any trends must have been removed.
  void whiten(double* values) const {
    const double level = innovations(values, removed_ != 0);
    if (removed_ != 0) remove(removed_ * level, values);
  }
  // Turns one unit's periods into the AR(1) innovations less their part along the constant, and returns that
  // part's length.
  double split(double* values) const {
    const double level = innovations(values, true);
    remove(level, values);
    return level;
  }

 private:
  void fold_trends(const Matrix& trends);

  double innovations(double* values, bool with_level) const {
    if (serial_) process_.whiten(values);
    return with_level ? direction_.dot(Eigen::Map<const Vector>(values, periods())) : 0;
  }
  void remove(double level, double* values) const {
    Eigen::Map<Vector>(values, periods()) -= level * direction_;
  }

  bool serial_;
  Autoregression process_;
  // Column j holds the j-th derivative in the serial parameter.
  Matrix diagonal_, below_, sums_;
  Matrix columns_;  // U: a, and with serial correlation its two derivatives
  // With unit trends: they and the constant, and k with its two derivatives.
  Matrix terms_, shrinkages_[3];
  Jet total_, shrinkage_, process_log_determinant_, effects_log_determinant_;
  double folded_phi_ = 0;
  Vector direction_;    // of the constant's innovations
  double removed_ = 0;  // the share of that direction which H takes out
};

}  // namespace spatialpanel
