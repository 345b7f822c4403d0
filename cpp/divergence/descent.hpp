// The way down from one start: reweighted least squares, then Newton's method.
#pragma once

#include "divergence/divergence.hpp"

namespace spatialpanel::robust {

enum class Outcome {
  kMinimum,
  // Stationary, but a saddle or a plateau, as when both rows of a category are equally far from the fit.
  kFlat,
  kCollapsed,
  kUnfinished,
};

struct End {
  Point point;
  double objective;
  Outcome outcome;
  // At `point`, or within the tolerance of it.
  Moments moments;
};

End descend(const Divergence& divergence, Point start, const Context& context);

// The least difference between two objectives near `end` that is not rounding error.
double resolution(const Divergence& divergence, const End& end);

// `gram` with enough added to its diagonal that a direction without weight stays where it is.
Matrix regularised(Matrix gram);

}  // namespace spatialpanel::robust
