// Nested dissection along the levels of breadth-first searches (George and Liu, "An automatic nested
// dissection algorithm for irregular finite element problems"). On a grid of rook neighbours the levels are
// diagonals, which are the shortest cuts. On an irregular map they are ragged, and minimum degree does
// better.
#pragma once

#include "sparse/graph.hpp"

namespace spatialpanel {

std::vector<int> order_by_levels(const Graph& graph, const Context& context);

}  // namespace spatialpanel
