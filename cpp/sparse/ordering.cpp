#include "sparse/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <numeric>

#include "sparse/separator.hpp"

namespace spatialpanel {
namespace {

constexpr Index kQuickOrderingEntries = 200000;
constexpr int kLeafSize = 120;
// Floating-point operations per entry of the matrix. Dissecting takes about as long as this many.
constexpr double kWorkWorthDissecting = 2000;

std::vector<int> minimum_degree_order(const SparseRows& pattern, const Context& context) {
  // Eigen's routine sums indices and marks, which can overflow 32 bits long before the matrix does.
  struct Job {
    Eigen::SparseMatrix<float, Eigen::ColMajor, Index> upper;
    Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, Index> order;
  };
  const auto job = std::make_shared<Job>();
  job->upper.resize(pattern.size(), pattern.size());
  job->upper.resizeNonZeros(pattern.entries());
  std::copy(pattern.starts.begin(), pattern.starts.end(), job->upper.outerIndexPtr());
  std::copy(pattern.columns.begin(), pattern.columns.end(), job->upper.innerIndexPtr());
  std::fill_n(job->upper.valuePtr(), pattern.entries(), 1.0f);
  const auto run = [job] {
    Eigen::AMDOrdering<Index>()(job->upper.selfadjointView<Eigen::Upper>(), job->order);
  };
  if (pattern.entries() < kQuickOrderingEntries) {
    run();
  } else {
    context.run_abandonable(run);
  }
  std::vector<int> order(pattern.size());
  for (Index step = 0; step < pattern.size(); ++step)
    order[step] = static_cast<int>(job->order.indices()[step]);
  return order;
}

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

// The part of `graph` on the nodes of `side`. `labels` goes from the whole's labels to the part's.
Graph part_of(const Graph& graph, const std::vector<char>& sides, char side, std::vector<int>& labels) {
  std::vector<int> renamed(graph.size()), kept;
  for (int node = 0; node < graph.size(); ++node) {
    if (sides[node] != side) continue;
    renamed[node] = static_cast<int>(kept.size());
    kept.push_back(node);
  }
  Graph part;
  for (int& node : kept) {
    for (Index link = graph.starts[node]; link < graph.starts[node + 1]; ++link) {
      if (sides[graph.neighbours[link]] == side) part.neighbours.push_back(renamed[graph.neighbours[link]]);
    }
    part.starts.push_back(static_cast<Index>(part.neighbours.size()));
    node = labels[node];
  }
  part.strengths.assign(part.neighbours.size(), 1);
  part.weights.assign(kept.size(), 1);
  labels = std::move(kept);
  return part;
}

// A part of the graph, and where its nodes go in the order. `sides` is empty until it has been separated.
struct Piece {
  Graph graph;
  std::vector<int> labels;
  Index first;
  std::vector<char> sides;
};

void place_by_degree(const Piece& piece, std::vector<int>& order, const Context& context) {
  const Graph& graph = piece.graph;
  SparseRows lower;
  for (int node = 0; node < graph.size(); ++node) {
    std::copy_if(graph.neighbours.begin() + graph.starts[node],
                 graph.neighbours.begin() + graph.starts[node + 1], std::back_inserter(lower.columns),
                 [&](int other) { return other < node; });
    lower.columns.push_back(node);
    lower.starts.push_back(lower.entries());
  }
  Index place = piece.first;
  for (int node : minimum_degree_order(lower, context)) order[place++] = piece.labels[node];
}

// Places the separator last, and returns the sides that come before it.
std::vector<Piece> split(const Piece& piece, std::vector<int>& order) {
  std::vector<Piece> halves;
  Index place = piece.first;
  for (char side : {0, 1}) {
    Piece half{{}, piece.labels, place, {}};
    half.graph = part_of(piece.graph, piece.sides, side, half.labels);
    place += half.graph.size();
    if (half.graph.size() > 0) halves.push_back(std::move(half));
  }
  for (int node = 0; node < piece.graph.size(); ++node) {
    if (piece.sides[node] == kSeparator) order[place++] = piece.labels[node];
  }
  return halves;
}

std::vector<Piece> dissect(Piece piece, std::vector<int>& order, const Context& context) {
  if (piece.graph.size() > kLeafSize) piece.sides = separate(piece.graph, context);
  const auto has = [&](char side) { return std::count(piece.sides.begin(), piece.sides.end(), side) > 0; };
  if (has(0) && has(1)) return split(piece, order);
  place_by_degree(piece, order, context);
  return {};
}

std::vector<int> dissection_order(const SparseRows& pattern, const Context& context) {
  const SparseRows upper = pattern.transposed();
  // Rows linked to a large share of the others, as period effects are, go last.
  const double crowded = 10 * std::sqrt(static_cast<double>(pattern.size()));
  Graph graph;
  std::vector<char> sides;
  for (int node = 0; node < pattern.size(); ++node) {
    for (const SparseRows* half : {&pattern, &upper}) {
      std::remove_copy(half->columns.begin() + half->starts[node],
                       half->columns.begin() + half->starts[node + 1], std::back_inserter(graph.neighbours),
                       node);
    }
    const Index end = static_cast<Index>(graph.neighbours.size());
    sides.push_back(static_cast<double>(end - graph.starts.back()) > crowded ? kSeparator : 0);
    graph.starts.push_back(end);
    graph.weights.push_back(1);
  }
  std::vector<int> order(graph.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<Piece> pieces = split({std::move(graph), order, 0, std::move(sides)}, order);
  while (!pieces.empty()) {
    std::vector<std::vector<Piece>> halves(pieces.size());
    context.parallel_for(pieces.size(), [&](Index index, int) {
      halves[index] = dissect(std::move(pieces[index]), order, context.serial());
    });
    pieces.clear();
    for (auto& pair : halves) std::move(pair.begin(), pair.end(), std::back_inserter(pieces));
  }
  return order;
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
  Elimination quick = eliminate(pattern, minimum_degree_order(pattern, context), context);
  if (ordering == Ordering::kQuick ||
      work(quick) < kWorkWorthDissecting * static_cast<double>(pattern.entries()))
    return quick;
  Elimination dissected = eliminate(pattern, dissection_order(pattern, context), context);
  return std::move(work(dissected) < work(quick) ? dissected : quick);
}

}  // namespace spatialpanel
