// The graph of a symmetric matrix.
#pragma once

#include "sparse/rows.hpp"

namespace spatialpanel {

// An undirected graph, with each link listed from both ends.
struct Graph {
  // Of the matrix whose lower triangle this is.
  static Graph of(const SparseRows& pattern);

  int size() const { return static_cast<int>(weights.size()); }

  // The lower triangle, with its diagonal.
  SparseRows pattern() const;

  // The part on the nodes of `side`. `labels` goes from the whole's labels to the part's.
  Graph part(const std::vector<char>& sides, char side, std::vector<int>& labels) const;

  std::vector<Index> starts{0};
  std::vector<int> neighbours, strengths;  // of each link; only a part has strengths
  std::vector<int> weights;                // of each node
};

}  // namespace spatialpanel
