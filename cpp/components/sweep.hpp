// The transformation that every error-component estimator applies to a column, one unit at a time.
#pragma once

#include "components/panel.hpp"

namespace spatialpanel::components {

// Each column has a value for every row of the panel.
using Columns = std::vector<const double*>;

// A column loses its offset for each period, then all but kept_i of each unit's generalised mean, and is
// then whitened. Keeping nothing is the within transformation, and keeping everything is pooling.
struct Sweep {
  const Panel& panel;
  const Columns& columns;
  const Matrix& offsets;  // periods by columns
  const Vector& kept;
  double serial;
};

struct Moments {
  Matrix products;     // of the swept columns with each other
  Matrix period_sums;  // of the swept period dummies with them, if asked for
  Matrix means;        // units by columns, net of the offsets
};

// The swept columns exist only a block at a time, in cache.
Moments moments(const Sweep& sweep, const std::vector<Remainders>& remainders, bool by_period,
                const Context& context);

// Writes the swept columns times `combinations` to `out`, column by column.
void apply(const Sweep& sweep, const Matrix& combinations, double* out, const Context& context);

}  // namespace spatialpanel::components
