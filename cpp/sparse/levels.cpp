#include "sparse/levels.hpp"

#include <algorithm>
#include <numeric>

namespace spatialpanel {
namespace {

// A run of places in the order, whose nodes are linked to no others but those of separators.
struct Span {
  int begin, end;
};

class Levels {
 public:
  explicit Levels(const Graph& graph)
      : order(graph.size()), graph_(graph), queue_(graph.size()), levels_(graph.size(), kUnseen) {
    std::iota(order.begin(), order.end(), 0);
  }

  // Moves a separator to the end of the span, and appends the spans that are left.
  void cut(Span span, std::vector<Span>& spans) {
    if (span.end - span.begin <= kLeaf) return;
    std::vector<int> starts = search(span.begin, order[span.begin]);
    if (starts.back() < span.end) return split_components(span, starts.back(), spans);
    forget(span);
    starts = search(span.begin, queue_[span.end - 1]);
    const int level = best_level(span, starts);
    if (level < 0) return;

    const auto ends_here = [&](int node) {
      return std::none_of(graph_.neighbours.begin() + graph_.starts[node],
                          graph_.neighbours.begin() + graph_.starts[node + 1],
                          [&](int other) { return levels_[other] == level + 1; });
    };
    const auto queue = queue_.begin(), beyond = queue + starts[level + 1];
    const auto separator = std::stable_partition(queue + starts[level], beyond, ends_here);
    forget(span);
    std::for_each(separator, beyond, [&](int node) { levels_[node] = kPlaced; });
    const auto end = std::rotate(separator, beyond, queue + span.end);
    std::copy(queue + span.begin, queue + span.end, order.begin() + span.begin);
    spans.push_back({span.begin, static_cast<int>(separator - queue)});
    spans.push_back({spans.back().end, static_cast<int>(end - queue)});
  }

  std::vector<int> order;

 private:
  static constexpr int kLeaf = 16, kUnseen = -1, kPlaced = -2;

  // Lists what `root` reaches in the queue, from `begin`. Returns where each level starts, and the end.
  std::vector<int> search(int begin, int root) {
    std::vector<int> starts{begin};
    int end = begin;
    levels_[queue_[end++] = root] = 0;
    for (int level = 1; starts.back() < end; ++level) {
      const int first = starts.back(), last = end;
      starts.push_back(last);
      for (int head = first; head < last; ++head) {
        const int node = queue_[head];
        for (Index link = graph_.starts[node]; link < graph_.starts[node + 1]; ++link) {
          const int other = graph_.neighbours[link];
          if (levels_[other] == kUnseen) levels_[queue_[end++] = other] = level;
        }
      }
    }
    return starts;
  }

  // The smallest for the pairs of nodes that it parts, or -1. Leaving a tenth on each side bounds the depth.
  static int best_level(Span span, const std::vector<int>& starts) {
    int best = -1;
    double most = 0;
    for (int level = 1; level + 2 < static_cast<int>(starts.size()); ++level) {
      const double before = starts[level] - span.begin, after = span.end - starts[level + 1];
      const double worth = before * after / (starts[level + 1] - starts[level]);
      if (worth <= most || 10 * std::min(before, after) < before + after) continue;
      most = worth;
      best = level;
    }
    return best;
  }

  void forget(Span span) {
    for (int place = span.begin; place < span.end; ++place) levels_[queue_[place]] = kUnseen;
  }

  // The first component is already in the queue, up to `found`.
  void split_components(Span span, int found, std::vector<Span>& spans) {
    spans.push_back({span.begin, found});
    for (int place = span.begin; place < span.end; ++place) {
      if (levels_[order[place]] != kUnseen) continue;
      const int begin = spans.back().end;
      spans.push_back({begin, search(begin, order[place]).back()});
    }
    forget(span);
    std::copy(queue_.begin() + span.begin, queue_.begin() + span.end, order.begin() + span.begin);
  }

  const Graph& graph_;
  std::vector<int> queue_, levels_;
};

}  // namespace

std::vector<int> order_by_levels(const Graph& graph, const Context& context) {
  Levels levels(graph);
  std::vector<Span> spans{{0, graph.size()}};
  while (!spans.empty()) {
    context.check();
    const Span span = spans.back();
    spans.pop_back();
    levels.cut(span, spans);
  }
  return std::move(levels.order);
}

}  // namespace spatialpanel
