// Small sets of nodes that cut a graph in two.
#pragma once

#include <vector>

#include "support/context.hpp"

namespace spatialpanel {

// An undirected graph, with each link listed from both ends.
struct Graph {
  int size() const { return static_cast<int>(weights.size()); }

  std::vector<Index> starts{0};
  std::vector<int> neighbours, strengths;  // of each link
  std::vector<int> weights;                // of each node
};

constexpr char kSeparator = 2;

// Each node's side, 0 or 1, or kSeparator. No link joins the two sides, and neither has much over half the
// weight. After Karypis and Kumar, "A fast and high quality multilevel scheme for partitioning irregular
// graphs".
std::vector<char> separate(const Graph& graph, const Context& context);

}  // namespace spatialpanel
