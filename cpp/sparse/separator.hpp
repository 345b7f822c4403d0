// Small sets of nodes that cut a graph in two.
#pragma once

#include "sparse/graph.hpp"

namespace spatialpanel {

constexpr char kSeparator = 2;

// Each node's side, 0 or 1, or kSeparator. No link joins the two sides, and neither has much over half the
// weight. After Karypis and Kumar, "A fast and high quality multilevel scheme for partitioning irregular
// graphs".
std::vector<char> separate(const Graph& graph, const Context& context);

}  // namespace spatialpanel
