// A fill-reducing order of elimination, and the shape of the factor in that order.
#pragma once

#include "sparse/rows.hpp"

namespace spatialpanel {

struct Elimination {
  std::vector<int> order;   // the original index eliminated at each step, in a postorder of the tree
  std::vector<int> parent;  // each step's parent in the elimination tree, or -1
  std::vector<int> counts;  // entries in each column of the factor, with the diagonal
};

// A grid is dissected by levels, and any other map ordered by minimum degree. Both are quick. With several
// rows to a unit, multilevel dissection can save most of the work, so kThorough tries that too.
enum class Ordering { kQuick, kThorough };

// `pattern` is the lower triangle of a symmetric matrix, with every diagonal entry present.
Elimination plan_elimination(const SparseRows& pattern, Ordering ordering, const Context& context);

// The nodes of a forest with children before parents and every subtree contiguous.
std::vector<int> postorder(const std::vector<int>& parent);

std::vector<int> inverse_permutation(const std::vector<int>& order);

// The entries of `pattern` with indices renamed by `rank`, each in the row of its smaller index. Rows are
// not sorted. If given, `sources` receives the entry of `pattern` that each came from.
SparseRows upper_triangle(const SparseRows& pattern, const std::vector<int>& rank,
                          std::vector<Index>* sources = nullptr);

}  // namespace spatialpanel
