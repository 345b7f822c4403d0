#include "sparse/symbolic.hpp"

#include <numeric>

namespace spatialpanel {
namespace {

// Merging a node into its parent stores zeros and computes on them, but saves a round of BLAS calls and
// passing an update matrix up the tree. Both sides are in floating-point operations.
bool worth_merging(const Supernode& child, const Supernode& parent) {
  constexpr double kCostPerNode = 1000, kCostPerUpdateEntry = 3;
  const double zeros = static_cast<double>(child.width) * static_cast<double>(parent.height() - child.below);
  const double extra = zeros * static_cast<double>(parent.height() + child.height());
  return extra <= kCostPerNode + kCostPerUpdateEntry * child.below * child.below;
}

// Groups the columns into supernodes, and reorders them so that each group is consecutive.
std::vector<Supernode> group_columns(const Elimination& elimination, std::vector<int>& order) {
  const int size = static_cast<int>(elimination.order.size());
  std::vector<Supernode> chains;
  std::vector<int> chain_of(size);
  for (int column = 0; column < size; ++column) {
    const bool continues = column > 0 && elimination.parent[column - 1] == column &&
                           elimination.counts[column - 1] == elimination.counts[column] + 1;
    if (!continues) chains.emplace_back();
    ++chains.back().width;
    chains.back().below = elimination.counts[column] - 1;
    chains.back().parent = elimination.parent[column];
    chain_of[column] = static_cast<int>(chains.size()) - 1;
  }
  const int count = static_cast<int>(chains.size());
  std::vector<int> owner(count), survivors, tree;
  for (int chain = 0; chain < count; ++chain) {
    Supernode& node = chains[chain];
    if (node.parent >= 0) node.parent = chain_of[node.parent];
    const bool merged = node.parent >= 0 && worth_merging(node, chains[node.parent]);
    if (merged) chains[node.parent].width += node.width;
    owner[chain] = merged ? -1 : static_cast<int>(survivors.size());
    if (!merged) survivors.push_back(chain);
  }
  for (int chain = count - 1; chain >= 0; --chain) {
    if (owner[chain] < 0) owner[chain] = owner[chains[chain].parent];
  }
  for (int chain : survivors) tree.push_back(chains[chain].parent < 0 ? -1 : owner[chains[chain].parent]);

  const std::vector<int> visits = postorder(tree), rank = inverse_permutation(visits);
  std::vector<Supernode> nodes;
  std::vector<int> next_column(survivors.size());
  int first = 0;
  for (int survivor : visits) {
    Supernode node = chains[survivors[survivor]];
    node.parent = tree[survivor] < 0 ? -1 : rank[tree[survivor]];
    node.first = next_column[survivor] = first;
    first += node.width;
    nodes.push_back(node);
  }
  order.resize(size);
  for (int column = 0; column < size; ++column) {
    order[next_column[owner[chain_of[column]]]++] = elimination.order[column];
  }
  return nodes;
}

}  // namespace

Symbolic::Symbolic(const SparseRows& pattern, int factors, const Context& context, Ordering ordering) {
  // Ordering holds about 70 bytes per entry at its peak.
  context.afford(70.0 * static_cast<double>(pattern.entries()));
  nodes = group_columns(plan_elimination(pattern, ordering, context), order);

  Index row_count = 0;
  double largest_front = 0;
  for (int index = 0; index < static_cast<int>(nodes.size()); ++index) {
    Supernode& node = nodes[index];
    const auto height = static_cast<double>(node.height());
    if (node.first_child < 0) node.first_descendant = index;
    node.rows = row_count;
    node.panel = factor_size;
    node.subtree_work += (node.width + 20) * height * height;
    row_count += node.below;
    factor_size += node.height() * node.width;
    largest_front = std::max(largest_front, height * height);
    if (node.parent < 0) continue;
    Supernode& parent = nodes[node.parent];
    if (parent.first_child < 0) parent.first_descendant = node.first_descendant;
    node.next_sibling = parent.first_child;
    parent.first_child = index;
    parent.subtree_work += node.subtree_work;
  }
  // The update matrices in flight come to about three of the largest front.
  context.reserve(8 * (static_cast<double>(factor_size) * factors + 3 * largest_front +
                       static_cast<double>(row_count + 2 * pattern.entries())));
  rows.resize(row_count);
  places.resize(row_count);
  find_rows(upper_triangle(pattern, inverse_permutation(order), &sources), context);
}

Symbolic::Symbolic(Index size, int factors, const Context& context) : nodes(1), factor_size(size * size) {
  // An inversion holds two more squares.
  context.reserve(8.0 * static_cast<double>(factor_size) * (factors + 2));
  order.resize(size);
  std::iota(order.begin(), order.end(), 0);
  nodes[0].width = static_cast<int>(size);
}

// A node's rows are those of its own entries and of its children, past its last column.
void Symbolic::find_rows(const SparseRows& upper, const Context& context) {
  targets.resize(sources.size());
  std::vector<int> seen_by(size(), -1), place(size());
  for (int index = 0; index < static_cast<int>(nodes.size()); ++index) {
    if (index % 1024 == 0) context.check();
    Supernode& node = nodes[index];
    const int end = node.first + node.width;
    node.entries_begin = upper.starts[node.first];
    node.entries_end = upper.starts[end];
    int* const own = rows.data() + node.rows;
    int found = 0;
    const auto add = [&](int row) {
      if (row < end || seen_by[row] == index) return;
      seen_by[row] = index;
      own[found++] = row;
    };
    for (int child = node.first_child; child >= 0; child = nodes[child].next_sibling) {
      std::for_each_n(rows.data() + nodes[child].rows, nodes[child].below, add);
    }
    std::for_each_n(upper.columns.data() + node.entries_begin, node.entries_end - node.entries_begin, add);
    std::sort(own, own + found);

    std::iota(place.begin() + node.first, place.begin() + end, 0);
    for (int row = 0; row < node.below; ++row) place[own[row]] = node.width + row;
    for (int child = node.first_child; child >= 0; child = nodes[child].next_sibling) {
      const Index begin = nodes[child].rows;
      for (Index row = begin; row < begin + nodes[child].below; ++row) places[row] = place[rows[row]];
    }
    for (int column = node.first; column < end; ++column) {
      for (Index entry = upper.starts[column]; entry < upper.starts[column + 1]; ++entry) {
        targets[entry] = (column - node.first) * node.height() + place[upper.columns[entry]];
      }
    }
  }
}

}  // namespace spatialpanel
