#include "sparse/dissection.hpp"

#include <cmath>
#include <numeric>

#include "sparse/minimum_degree.hpp"
#include "sparse/separator.hpp"

namespace spatialpanel {
namespace {

constexpr int kLeafSize = 120;

// A part of the graph, and where its nodes go in the order. `sides` is empty until it has been separated.
struct Piece {
  Graph graph;
  std::vector<int> labels;
  Index first;
  std::vector<char> sides;
};

void place_by_degree(const Piece& piece, std::vector<int>& order, const Context& context) {
  Index place = piece.first;
  for (int node : minimum_degree_order(piece.graph.pattern(), context)) order[place++] = piece.labels[node];
}

// Places the separator last, and returns the sides that come before it.
std::vector<Piece> split(const Piece& piece, std::vector<int>& order) {
  std::vector<Piece> halves;
  Index place = piece.first;
  for (char side : {0, 1}) {
    Piece half{{}, piece.labels, place, {}};
    half.graph = piece.graph.part(piece.sides, side, half.labels);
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

}  // namespace

std::vector<int> dissection_order(Graph graph, const Context& context) {
  // Rows linked to a large share of the others, as period effects are, go last.
  const double crowded = 10 * std::sqrt(graph.size());
  std::vector<char> sides;
  for (int node = 0; node < graph.size(); ++node) {
    sides.push_back(static_cast<double>(graph.starts[node + 1] - graph.starts[node]) > crowded ? kSeparator
                                                                                               : 0);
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

}  // namespace spatialpanel
