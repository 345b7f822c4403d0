#include "sparse/ordering.hpp"

#include <cmath>
#include <numeric>
#include <optional>

#include "sparse/dissection.hpp"
#include "sparse/levels.hpp"
#include "sparse/minimum_degree.hpp"

namespace spatialpanel {
namespace {

constexpr Index kLargeGrid = 10000;
// By levels, a plane grid's factor takes up to this many operations times the matrix's entries to the
// power 1.5.
constexpr double kWorkOfGrid = 4.5;
// Floating-point operations per entry of the matrix. Dissecting takes about as long as this many.
constexpr double kWorkWorthDissecting = 2000;

// Liu, "The role of elimination trees in sparse factorization".
std::vector<int> elimination_tree(const SparseRows& lower) {
  std::vector<int> parent(lower.size(), -1), shortcut(lower.size(), -1);
  for (int row = 0; row < lower.size(); ++row) {
    for (Index entry = lower.starts[row]; entry < lower.starts[row + 1]; ++entry) {
      int node = lower.columns[entry];
      while (node != row) {
        const int above = shortcut[node];
        shortcut[node] = row;
        if (above < 0) parent[node] = row;
        node = above < 0 ? row : above;
      }
    }
  }
  return parent;
}

// Gilbert, Ng and Peyton, "An efficient algorithm to compute row and column counts for sparse Cholesky
// factorization". A row of the factor is a subtree. Adding 1 at each of its entries, and taking 1 where
// successive ones meet and above its root, makes a column's count the sum over its descendants. The cost
// follows the matrix, not the factor, so an impossible factor is measured as quickly as any other.
std::vector<int> column_counts(const SparseRows& upper, const std::vector<int>& parent,
                               const std::vector<int>& visits) {
  std::vector<int> counts(upper.size(), 0), last_entry(upper.size(), -1), finished_into(upper.size());
  std::iota(finished_into.begin(), finished_into.end(), 0);
  for (int node : visits) {
    for (Index entry = upper.starts[node]; entry < upper.starts[node + 1]; ++entry) {
      int meeting = last_entry[upper.columns[entry]];
      last_entry[upper.columns[entry]] = node;
      ++counts[node];
      if (meeting < 0) continue;
      while (finished_into[meeting] != meeting) {
        meeting = finished_into[meeting] = finished_into[finished_into[meeting]];
      }
      --counts[meeting];
    }
    if (parent[node] >= 0) {
      finished_into[node] = parent[node];
      counts[parent[node]] += counts[node] - 1;
    }
  }
  return counts;
}

Elimination eliminate(const SparseRows& pattern, const std::vector<int>& order, const Context& context) {
  const SparseRows upper = upper_triangle(pattern, inverse_permutation(order));
  context.check();
  const std::vector<int> parent = elimination_tree(upper.transposed());
  context.check();
  const std::vector<int> visits = postorder(parent), rank = inverse_permutation(visits);
  const std::vector<int> counts = column_counts(upper, parent, visits);
  Elimination result;
  for (int node : visits) {
    result.order.push_back(order[node]);
    result.parent.push_back(parent[node] < 0 ? -1 : rank[parent[node]]);
    result.counts.push_back(counts[node]);
  }
  return result;
}

double work(const Elimination& elimination) {
  double total = 0;
  for (double count : elimination.counts) total += count * count;
  return total;
}

// Whether most rows are as long as the one before.
bool is_regular(const SparseRows& pattern) {
  const std::vector<Index>& starts = pattern.starts;
  Index alike = 0;
  for (Index row = 1; row < pattern.size(); ++row)
    alike += starts[row + 1] + starts[row - 1] == 2 * starts[row];
  return 4 * alike > 3 * pattern.size();
}

}  // namespace

std::vector<int> inverse_permutation(const std::vector<int>& order) {
  std::vector<int> rank(order.size());
  for (std::size_t step = 0; step < order.size(); ++step) rank[order[step]] = static_cast<int>(step);
  return rank;
}

std::vector<int> postorder(const std::vector<int>& parent) {
  // Parents come after their children, so subtree sizes take one pass and their places another.
  const int size = static_cast<int>(parent.size());
  std::vector<int> descendants(size, 1), free_end(size), order(size);
  for (int node = 0; node < size; ++node) {
    if (parent[node] >= 0) descendants[parent[node]] += descendants[node];
  }
  int forest_end = size;
  for (int node = size - 1; node >= 0; --node) {
    int& end = parent[node] < 0 ? forest_end : free_end[parent[node]];
    free_end[node] = end - 1;
    order[end - 1] = node;
    end -= descendants[node];
  }
  return order;
}

SparseRows upper_triangle(const SparseRows& pattern, const std::vector<int>& rank,
                          std::vector<Index>* sources) {
  const auto each_entry = [&](const auto& visit) {
    for (Index row = 0; row < pattern.size(); ++row) {
      for (Index entry = pattern.starts[row]; entry < pattern.starts[row + 1]; ++entry) {
        const int one = rank[row], other = rank[pattern.columns[entry]];
        visit(entry, std::min(one, other), std::max(one, other));
      }
    }
  };
  SparseRows upper;
  upper.starts.assign(pattern.size() + 1, 0);
  each_entry([&](Index, int row, int) { ++upper.starts[row + 1]; });
  std::partial_sum(upper.starts.begin(), upper.starts.end(), upper.starts.begin());
  upper.columns.resize(pattern.entries());
  if (sources) sources->resize(pattern.entries());
  std::vector<Index> next(upper.starts);
  each_entry([&](Index entry, int row, int column) {
    if (sources) (*sources)[next[row]] = entry;
    upper.columns[next[row]++] = column;
  });
  return upper;
}

Elimination plan_elimination(const SparseRows& pattern, Ordering ordering, const Context& context) {
  const auto entries = static_cast<double>(pattern.entries());
  std::optional<Elimination> best;
  const auto consider = [&](const std::vector<int>& order) {
    Elimination found = eliminate(pattern, order, context);
    if (!best || work(found) < work(*best)) best = std::move(found);
  };
  if (pattern.size() >= kLargeGrid && is_regular(pattern))
    consider(order_by_levels(Graph::of(pattern), context));
  if (!best || work(*best) > kWorkOfGrid * std::pow(entries, 1.5))
    consider(minimum_degree_order(pattern, context));
  if (ordering == Ordering::kThorough && work(*best) >= kWorkWorthDissecting * entries)
    consider(dissection_order(Graph::of(pattern), context));
  return std::move(*best);
}

}  // namespace spatialpanel
