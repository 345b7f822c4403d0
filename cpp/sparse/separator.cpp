#include "sparse/separator.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <queue>

namespace spatialpanel {
namespace {

constexpr int kCoarsestSize = 80, kSeeds = 4, kMostPasses = 12, kMostIdleMoves = 200;
constexpr double kLargestSide = 0.6;

int total_weight(const Graph& graph) {
  return std::accumulate(graph.weights.begin(), graph.weights.end(), 0);
}

// Merges each node with its most strongly linked free neighbour. `merged` receives each node's new number.
Graph coarsen(const Graph& graph, std::vector<int>& merged) {
  // Nodes with few links choose first, so that hubs do not take up their only partners.
  std::vector<int> turns(graph.size()), partner(graph.size(), -1);
  std::iota(turns.begin(), turns.end(), 0);
  const auto rank = [&](int node) {
    return std::pair(graph.starts[node + 1] - graph.starts[node], static_cast<unsigned>(node) * 2654435761u);
  };
  std::sort(turns.begin(), turns.end(), [&](int one, int other) { return rank(one) < rank(other); });
  const int heaviest = std::max(2, total_weight(graph) / kCoarsestSize * 3 / 2);
  for (int node : turns) {
    if (partner[node] >= 0) continue;
    int best = node, strength = 0;
    for (Index link = graph.starts[node]; link < graph.starts[node + 1]; ++link) {
      const int other = graph.neighbours[link];
      if (partner[other] >= 0 || graph.strengths[link] <= strength ||
          graph.weights[node] + graph.weights[other] > heaviest)
        continue;
      best = other;
      strength = graph.strengths[link];
    }
    partner[node] = best;
    partner[best] = node;
  }
  int count = 0;
  merged.resize(graph.size());
  for (int node = 0; node < graph.size(); ++node) {
    if (partner[node] >= node) merged[node] = merged[partner[node]] = count++;
  }

  Graph coarse;
  std::vector<Index> place(count, -1);
  for (int node = 0; node < graph.size(); ++node) {
    if (partner[node] < node) continue;
    int weight = 0;
    for (int member = node, next = partner[node];; member = next) {
      weight += graph.weights[member];
      for (Index link = graph.starts[member]; link < graph.starts[member + 1]; ++link) {
        const int other = merged[graph.neighbours[link]];
        if (other == merged[node]) continue;
        if (place[other] < coarse.starts.back()) {
          place[other] = static_cast<Index>(coarse.neighbours.size());
          coarse.neighbours.push_back(other);
          coarse.strengths.push_back(0);
        }
        coarse.strengths[place[other]] += graph.strengths[link];
      }
      if (member == next) break;
    }
    coarse.weights.push_back(weight);
    coarse.starts.push_back(static_cast<Index>(coarse.neighbours.size()));
  }
  return coarse;
}

class Cut {
 public:
  Cut(const Graph& graph, std::vector<char> sides) : sides(std::move(sides)), graph_(&graph) {
    for (int node = 0; node < graph.size(); ++node) weights_[this->sides[node]] += graph.weights[node];
  }

  // Smaller is better: the separator's weight, and then the imbalance.
  std::pair<int, int> cost() const { return {weights_[kSeparator], std::abs(weights_[0] - weights_[1])}; }

  void refine() {
    std::vector<int> pulled(graph_->size());
    char side = weights_[0] > weights_[1];
    for (int pass = 0, idle = 0; pass < kMostPasses && idle < 2; ++pass, side = !side) {
      idle = shift(side, pulled) ? 0 : idle + 1;
    }
  }

  std::vector<char> sides;

 private:
  void move(int node, char side) {
    weights_[sides[node]] -= graph_->weights[node];
    weights_[sides[node] = side] += graph_->weights[node];
  }

  // Moves separator nodes to `side`, each of which pulls its neighbours on the far side into the separator.
  // It goes on through losses for a while, and keeps the best state. True if that is better than the first.
  bool shift(char side, std::vector<int>& pulled) {
    const Graph& graph = *graph_;
    const char far = !side;
    const auto gain = [&](int node) { return graph.weights[node] - pulled[node]; };
    std::priority_queue<std::pair<int, int>> queue;
    const auto enter = [&](int node, bool fresh) {
      pulled[node] = 0;
      for (Index link = graph.starts[node]; link < graph.starts[node + 1]; ++link) {
        const int other = graph.neighbours[link];
        if (sides[other] == far) pulled[node] += graph.weights[other];
        if (!fresh || sides[other] != kSeparator) continue;
        pulled[other] -= graph.weights[node];
        queue.emplace(gain(other), other);
      }
      queue.emplace(gain(node), node);
    };
    for (int node = 0; node < graph.size(); ++node) {
      if (sides[node] == kSeparator) enter(node, false);
    }
    const double room = kLargestSide * (weights_[0] + weights_[1] + weights_[kSeparator]);
    const int patience = std::min(kMostIdleMoves, 2 * static_cast<int>(queue.size()));
    std::vector<std::pair<int, char>> undo;
    const auto first = cost();
    auto best = first;
    for (int idle = 0; !queue.empty() && idle < patience;) {
      const auto [promised, node] = queue.top();
      queue.pop();
      if (sides[node] != kSeparator || promised != gain(node)) continue;
      if (weights_[side] + graph.weights[node] > room) break;
      undo.emplace_back(node, kSeparator);
      move(node, side);
      for (Index link = graph.starts[node]; link < graph.starts[node + 1]; ++link) {
        const int other = graph.neighbours[link];
        if (sides[other] != far) continue;
        undo.emplace_back(other, far);
        move(other, kSeparator);
        enter(other, true);
      }
      ++idle;
      if (cost() >= best) continue;
      best = cost();
      idle = 0;
      undo.clear();
    }
    for (auto step = undo.rbegin(); step != undo.rend(); ++step) move(step->first, step->second);
    return best < first;
  }

  const Graph* graph_;
  std::array<int, 3> weights_{};
};

// Side 0 grows outward from `seed` to nearly half the weight, and the separator is its frontier.
std::vector<char> grow(const Graph& graph, int seed) {
  std::vector<char> sides(graph.size(), 1);
  std::queue<int> frontier;
  int left = total_weight(graph) * 2 / 5;
  for (int next = seed; left > 0; frontier.pop()) {
    for (; frontier.empty(); next = (next + 1) % graph.size()) {
      if (sides[next] == 1) frontier.push(next);
    }
    const int node = frontier.front();
    sides[node] = 0;
    left -= graph.weights[node];
    for (Index link = graph.starts[node]; link < graph.starts[node + 1]; ++link) {
      const int other = graph.neighbours[link];
      if (sides[other] != 1) continue;
      sides[other] = kSeparator;
      frontier.push(other);
    }
  }
  return sides;
}

}  // namespace

std::vector<char> separate(const Graph& graph, const Context& context) {
  context.check();
  if (graph.size() > kCoarsestSize) {
    std::vector<int> merged;
    const Graph coarse = coarsen(graph, merged);
    if (coarse.size() < 0.9 * graph.size()) {
      const std::vector<char> coarse_sides = separate(coarse, context);
      std::vector<char> sides(graph.size());
      for (int node = 0; node < graph.size(); ++node) sides[node] = coarse_sides[merged[node]];
      Cut cut(graph, std::move(sides));
      cut.refine();
      return std::move(cut.sides);
    }
  }
  std::vector<Cut> cuts;
  for (int attempt = 0; attempt < kSeeds; ++attempt) {
    cuts.emplace_back(graph, grow(graph, graph.size() / kSeeds * attempt)).refine();
  }
  const auto cheaper = [](const Cut& one, const Cut& other) { return one.cost() < other.cost(); };
  return std::move(std::min_element(cuts.begin(), cuts.end(), cheaper)->sides);
}

}  // namespace spatialpanel
