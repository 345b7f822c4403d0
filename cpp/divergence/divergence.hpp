// The density power divergence of a normal linear regression (Ghosh and Basu, "Robust estimation for
// independent non-homogeneous observations using density power divergence").
//
// With standardised residuals r, each row has the weight w = exp(-tuning r^2 / 2). Derivatives are taken in
// the coefficients over the current scale, followed by the logarithm of the variance.
#pragma once

#include "support/blas.hpp"
#include "support/context.hpp"

namespace spatialpanel::robust {

// Rows that are worked on together, so that their copies stay in cache.
constexpr Index kBlockRows = 512;

struct Point {
  Vector coefficients;
  double scale;
};

// Means over the rows of w, w z z' and w r^2 z z', where z is the regressors followed by r.
struct Moments {
  double weight;
  Matrix first, second;
};

// A view of the data, which must outlive it.
struct Divergence {
  blas::Block regressors;
  const double* response;
  double tuning;
  // A smaller scale is rounding error: the fit has collapsed onto rows that it fits exactly.
  double least_scale;

  Index rows() const { return regressors.rows; }
  Index size() const { return regressors.columns; }
  Eigen::Map<const Vector> column(Index index, Index begin, Index length) const {
    return {index < size() ? &regressors(begin, index) : response + begin, length};
  }
  // The share of exactly fitted rows beyond which the objective has no lower bound.
  double centring() const;

  Vector residuals(const Vector& coefficients, Index begin, Index length) const;
  Moments moments(const Point& point, const Context& context) const;

  // An increasing function of the divergence that stays of order 1; infinite where the divergence is
  // positive.
  double objective(const Point& point, const Moments& moments) const;
  // Minus the divergence's gradient, and its Hessian, both up to one positive factor.
  Vector score(const Moments& moments) const;
  Matrix hessian(const Moments& moments) const;
};

}  // namespace spatialpanel::robust
