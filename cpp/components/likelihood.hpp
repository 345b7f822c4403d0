// The Gaussian likelihood of an error-component model, concentrated in the coefficients and sigma2.
#pragma once

#include <cmath>
#include <optional>

#include "components/covariance.hpp"
#include "components/sweep.hpp"

namespace spatialpanel::components {

struct Evaluation {
  double value = -INFINITY;  // and nothing else is set, if the covariance cannot be factorised
  double sigma2 = 0;
  Vector slopes;
  Matrix products;      // X' Omega^-1 X
  Vector score;         // in the order of Point
  Matrix information;   // expected; log(sigma2) comes first, and then the order of Point
  Vector ratios;        // each unit's effect variance over sigma2
  Vector sums;          // each unit's sum of Omega^-1 u
  Vector precisions;    // the variance of that sum over sigma2, were the time effects known
  Vector time_effects;  // their best linear predictions
};

class Likelihood {
 public:
  // The last column is the response. `centres` are values near each column's period means: taking them out
  // first keeps the digits that large time effects would cost. A one-way model has none. The panel and the
  // columns must outlive this object.
  Likelihood(const Panel& panel, Columns columns, Matrix centres, Matrix covariates);

  Evaluation evaluate(const Point& point, const Context& context);

 private:
  void reduce(const Point& point, const Context& context);
  Matrix period_sums(const Covariance& covariance, const Context& context) const;
  double serial_squares(const Vector& combination, const Vector& shifts, const Vector& effects,
                        const Context& context) const;

  const Panel& panel_;
  Columns columns_;
  bool two_way_;
  Matrix centres_, covariates_;
  // All that is needed of the rows while the serial correlation stays the same.
  std::optional<Patterns> patterns_;
  Moments within_;
};

}  // namespace spatialpanel::components
