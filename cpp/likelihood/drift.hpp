// What period effects, or absorbed ones, take from the Jacobian of the spatial lag.
#pragma once

#include "likelihood/precision.hpp"

namespace spatialpanel {

// With F = W (I - lag W)^-1, the lag's score has mean 0 once the trace of F is taken net of the period
// dummies, which adds w'F1 to it. If W's rows have one sum, that is the slope of a logarithm, and the whole
// is the likelihood of the contrasts. Otherwise it is a drift: a slope that the value lacks until it is
// integrated. Absorbed effects always give a drift, with several such terms.
struct LagTerm {
  double value = 0, slope = 0, curvature = 0;
  // The slope's derivatives in the other parameters. A drift has no such term in their scores to match them.
  Parameters crossed = Parameters::Zero();
};

// The term where W's rows have one sum.
LagTerm contrast_term(const Structure& structure, double lag);

// The drift at the filter's lag, with no value. Unless `renew`, its derivatives stay those of `last`.
LagTerm drift_term(const Precision& precision, const LagProbes& probes, const Filter& filter, bool renew,
                   LagTerm last, const Context& context);

// The drift's integral from 0 to `lag`, inside the admissible (lower, upper). It leaves the filter at `lag`.
double integrate_drift(const LagProbes& probes, Filter& filter, double lag, double lower, double upper,
                       const Context& context);

}  // namespace spatialpanel
