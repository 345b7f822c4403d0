// Nested dissection by multilevel separators: slow to find, and good for any graph.
#pragma once

#include "sparse/graph.hpp"

namespace spatialpanel {

std::vector<int> dissection_order(Graph graph, const Context& context);

}  // namespace spatialpanel
