// The density power divergence of a normal regression in which the logarithm of the variance is linear in
// covariates (Martin, "Robust and efficient Breusch-Pagan test-statistic", Proposition 2).
//
// The parameters are the regression's coefficients, then those of the log variance. The response is taken in
// multiples of `unit`. The divergence is scaled so that at tuning 0 it is minus the mean log-likelihood.
#pragma once

#include "support/blas.hpp"
#include "support/context.hpp"

namespace spatialpanel::robust {

enum class Curvature {
  kHessian,
  // Weighted least squares for the coefficients and scoring for the variance. It is never indefinite.
  kReweighting,
  // The mean outer product of the rows' gradients.
  kOuter,
  // The Hessian and that product as expected under normal errors: the paper's J and K.
  kExpectedHessian,
  kExpectedOuter,
};

// Means over the rows.
struct ScedasticMeans {
  double objective;
  // Of the rows' weights in the objective, variance^(-tuning / 2); of 1 / variance; and of log(variance).
  double mass, precision, log_variance;
  Vector gradient;
  Matrix curvature;
};

// A view of the data, which must outlive it.
struct Scedastic {
  blas::Block regressors, covariates;
  const double* response;
  double unit, tuning;

  ScedasticMeans means(const Vector& parameters, Curvature kind, const Context& context) const;
};

}  // namespace spatialpanel::robust
