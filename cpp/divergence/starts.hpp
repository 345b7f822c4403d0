// Descents from many fixed starts, each a least-squares fit to some of the rows.
#pragma once

#include <vector>

#include "divergence/descent.hpp"

namespace spatialpanel::robust {

// Where the starts end, in their order. The first take the central half of each column, and the other
// `random_starts` as few rows as determine a fit. What a start's rows leave open is taken from `base`.
std::vector<End> descend_from_subsets(const Divergence& divergence, const Vector& base, Index random_starts,
                                      const Context& context);

}  // namespace spatialpanel::robust
