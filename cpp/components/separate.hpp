// A regression of its own for each group of consecutive rows.
#pragma once

#include <cstdint>

#include "components/sweep.hpp"

namespace spatialpanel::components {

// The last of `columns` is the response. Each loses its entry of `centres`, and is multiplied by `roots`
// unless that is null. With `constant`, a column of ones comes first.
struct Grouped {
  const Columns& columns;
  const Vector& centres;
  const double* roots;
  bool constant;
  Index rows;
  const std::vector<std::int64_t>& starts;  // each group's first row, and then the number of rows
};

// A regressor is left out of a group, and has zeros there, if the earlier ones leave it less than
// `share` of its spread, or `rounding` of its size.
struct Redundancy {
  double share, rounding;
};

// For each group, X = QR.
struct SeparateFits {
  RowMatrix coefficients;
  RowMatrix inverses;  // a row per group: the columns of the inverse of R, end to end
  Vector residuals;
  Matrix basis;  // the Qs, if asked for
};

SeparateFits separate_fits(const Grouped& data, Redundancy redundancy, bool with_basis,
                           const Context& context);

}  // namespace spatialpanel::components
