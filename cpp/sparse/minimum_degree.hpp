// The approximate minimum degree order.
#pragma once

#include "sparse/rows.hpp"

namespace spatialpanel {

// `pattern` is the lower triangle of a symmetric matrix.
std::vector<int> minimum_degree_order(const SparseRows& pattern, const Context& context);

}  // namespace spatialpanel
