// The covariance of the errors over sigma2, in a form whose cost is linear in the number of units:
//   Omega = blockdiag(h_i J + A) + time_ratio Z Z',  with Z the period dummies.
#pragma once

#include "components/damping.hpp"

namespace spatialpanel::components {

enum class Link { kExp, kLinear, kQuadratic };

// Derivatives are ordered as the coefficients, then time_ratio and serial where the model has them.
struct Point {
  Link link;
  Vector coefficients;  // h_i is the link of these times the unit's covariates
  double time_ratio, serial;
  bool with_serial;
};

// A unit's own precision is P_i = B - h_i d_i bb', and Omega^-1 = P - P Z K Z'P.
struct Covariance {
  // `covariates` has a row per unit, and at least as many columns as there are coefficients.
  Covariance(const Patterns& patterns, const Matrix& covariates, const Point& point, bool two_way,
             const Context& context);

  const Patterns& patterns;
  const Point& point;
  Vector ratios;      // h_i
  Matrix gradients;   // of h_i in the coefficients, a row per unit
  Vector shares;      // d_i = 1 / (1 + c h_i)
  Vector precisions;  // of each unit's mean: c d_i
  double log_determinant;
  // Two-way only: Q = (I + time_ratio S)^-1, for S the sum of the P_i. K is time_ratio Q.
  std::unique_ptr<Damping> damping;
};

// With D_j the derivative of Omega in parameter j.
struct Traces {
  Vector single;  // tr(Omega^-1 D_j)
  Matrix paired;  // tr(Omega^-1 D_j Omega^-1 D_k)
};

Traces traces(const Covariance& covariance, const Context& context);

}  // namespace spatialpanel::components
