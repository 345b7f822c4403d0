// The symbolic analysis of a sparse Cholesky factor: done once per pattern, shared by every factorisation.
#pragma once

#include "sparse/ordering.hpp"

namespace spatialpanel {

// Consecutive columns of the factor with one row structure, stored as a dense panel: the square diagonal
// block on top of `below` further rows.
struct Supernode {
  int first = 0, width = 0, below = 0;
  int parent = -1, first_child = -1, next_sibling = -1;
  int first_descendant = 0;
  Index rows = 0;                            // offset into Symbolic::rows and places
  Index panel = 0;                           // offset into the factor's values
  Index entries_begin = 0, entries_end = 0;  // its range of Symbolic::sources and targets
  double subtree_work = 0;

  Index height() const { return Index{width} + below; }
};

class Symbolic {
 public:
  // `pattern` is the lower triangle of a symmetric matrix, with every diagonal entry present. Reserves the
  // memory of `factors` numeric factors, and so throws TooLarge before anything large is allocated.
  Symbolic(const SparseRows& pattern, int factors, const Context& context,
           Ordering ordering = Ordering::kQuick);
  // A dense matrix, which is one node. Its entries are the whole square by columns, of which the lower half
  // counts.
  Symbolic(Index size, int factors, const Context& context);

  Index size() const { return static_cast<Index>(order.size()); }
  bool dense() const { return sources.empty(); }
  Index entries() const { return dense() ? factor_size : static_cast<Index>(sources.size()); }

  std::vector<int> order;        // the original index of each column
  std::vector<Supernode> nodes;  // in postorder
  std::vector<int> rows;         // each node's rows below its diagonal block, ascending
  std::vector<int> places;       // where each of those rows stands in the parent's panel
  std::vector<Index> sources;    // entries of the pattern, grouped by node
  std::vector<Index> targets;    // where each stands in its node's panel
  Index factor_size = 0;

 private:
  void find_rows(const SparseRows& upper, const Context& context);
};

}  // namespace spatialpanel
