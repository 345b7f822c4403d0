// Moves between neighbouring minima, which differ in whether they fit one influential row.
//
// Small categories and lone leverage points each add minima of their own. Their combinations are too many
// for any set of starts, and a subsample misses them.
#pragma once

#include "divergence/descent.hpp"

namespace spatialpanel::robust {

// Takes in or lets go one row at a time while that lowers the objective. With `first_minimum` it stops as
// soon as it stands on a minimum.
End exchange_rows(const Divergence& divergence, End end, bool first_minimum, const Context& context);

}  // namespace spatialpanel::robust
