#include "sparse/graph.hpp"

namespace spatialpanel {

Graph Graph::of(const SparseRows& pattern) {
  const SparseRows upper = pattern.transposed();
  Graph graph;
  graph.neighbours.reserve(2 * pattern.entries());
  for (int node = 0; node < pattern.size(); ++node) {
    for (const SparseRows* half : {&pattern, &upper}) {
      std::remove_copy(half->columns.begin() + half->starts[node],
                       half->columns.begin() + half->starts[node + 1], std::back_inserter(graph.neighbours),
                       node);
    }
    graph.starts.push_back(static_cast<Index>(graph.neighbours.size()));
  }
  graph.weights.assign(pattern.size(), 1);
  return graph;
}

SparseRows Graph::pattern() const {
  SparseRows lower;
  for (int node = 0; node < size(); ++node) {
    std::copy_if(neighbours.begin() + starts[node], neighbours.begin() + starts[node + 1],
                 std::back_inserter(lower.columns), [&](int other) { return other < node; });
    lower.columns.push_back(node);
    lower.starts.push_back(lower.entries());
  }
  return lower;
}

Graph Graph::part(const std::vector<char>& sides, char side, std::vector<int>& labels) const {
  std::vector<int> renamed(size()), kept;
  for (int node = 0; node < size(); ++node) {
    if (sides[node] != side) continue;
    renamed[node] = static_cast<int>(kept.size());
    kept.push_back(node);
  }
  Graph part;
  for (int& node : kept) {
    for (Index link = starts[node]; link < starts[node + 1]; ++link) {
      if (sides[neighbours[link]] == side) part.neighbours.push_back(renamed[neighbours[link]]);
    }
    part.starts.push_back(static_cast<Index>(part.neighbours.size()));
    node = labels[node];
  }
  part.strengths.assign(part.neighbours.size(), 1);
  part.weights.assign(kept.size(), 1);
  labels = std::move(kept);
  return part;
}

}  // namespace spatialpanel
