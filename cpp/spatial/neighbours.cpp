#include "spatial/neighbours.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace spatialpanel {
namespace {

WeightMatrix unlinked(Index units) {
  require(units >= 1 && units < std::numeric_limits<int>::max(), "the number of units is out of range");
  return WeightMatrix(SparseRows{std::vector<Index>(units + 1, 0), {}, {}});
}

bool has_diagonal(const WeightMatrix& weights) {
  if (weights.dense()) return (weights.values().diagonal().array() != 0).any();
  const SparseRows& rows = weights.rows();
  for (Index row = 0; row < rows.size(); ++row) {
    const auto columns = rows.columns.begin();
    if (std::binary_search(columns + rows.starts[row], columns + rows.starts[row + 1], row)) return true;
  }
  return false;
}

// Where all units are linked, each takes the colour on which it puts the least weight so far.
std::vector<int> colour_by_weight(const Eigen::Map<const RowMatrix>& weights, Index count,
                                  const Context& context) {
  std::vector<int> colours(weights.rows());
  Vector squares(count);
  for (Index unit = 0; unit < weights.rows(); ++unit) {
    context.check();
    squares.setZero();
    for (Index other = 0; other < unit; ++other) {
      squares[colours[other]] += weights(unit, other) * weights(unit, other);
    }
    Index best = unit % count;
    for (Index colour = 0; colour < count; ++colour) best = squares[colour] < squares[best] ? colour : best;
    colours[unit] = static_cast<int>(best);
  }
  return colours;
}

}  // namespace

Neighbours::Neighbours(WeightMatrix matrix, Vector scales, std::shared_ptr<const Eigenvalues> spectrum)
    : weights(std::move(matrix)),
      transposed(weights.transposed()),
      symmetrizer(std::move(scales)),
      eigenvalues(std::move(spectrum)) {
  require(!symmetrizable() || symmetrizer.size() == size(), "the symmetrizer needs one scale per unit");
  require(!eigenvalues || (symmetrizable() && eigenvalues->size() == size()), "the eigenvalues do not fit");
  require(!has_diagonal(weights), "the weights must have no diagonal entries");
}

Neighbours::Neighbours(Index units) : weights(unlinked(units)), transposed(weights) {}

double Neighbours::trace_of_square() const {
  double trace = 0;
  if (weights.dense()) {
    constexpr Index kStrip = 16;  // so that both sides are read in runs
    const auto values = weights.values();
    for (Index first = 0; first < size(); first += kStrip) {
      for (Index row = first; row < size(); ++row) {
        for (Index column = first; column < std::min(first + kStrip, row); ++column) {
          trace += 2 * values(row, column) * values(column, row);
        }
      }
    }
    return trace;
  }
  const SparseRows &rows = weights.rows(), &columns = transposed.rows();
  for (Index row = 0; row < size(); ++row) {
    Index back = columns.starts[row];
    for (Index entry = rows.starts[row]; entry < rows.starts[row + 1]; ++entry) {
      while (back < columns.starts[row + 1] && columns.columns[back] < rows.columns[entry]) ++back;
      if (back < columns.starts[row + 1] && columns.columns[back] == rows.columns[entry]) {
        trace += rows.values[entry] * columns.values[back];
      }
    }
  }
  return trace;
}

std::vector<int> Neighbours::colour(Index count, const Context& context) const {
  require(count >= 1, "there must be at least one colour");
  std::vector<int> colours(size(), -1);
  if (count >= size()) {
    std::iota(colours.begin(), colours.end(), 0);
    return colours;
  }
  if (weights.dense()) return colour_by_weight(weights.values(), count, context);
  // Search outwards until one colour is left unseen. The budget bounds the cost at hubs. No search passes
  // through one, since it would find the same few units from everywhere, and leave all others the same
  // colour.
  const Index crowded = 32 + 8 * weights.rows().entries() / size();
  std::vector<int> visited_by(size(), -1), seen_by(count, -1), queue;
  Index next_colour = 0;
  for (int unit = 0; unit < size(); ++unit) {
    if (unit % 1024 == 0) context.check();
    queue.assign(1, unit);
    visited_by[unit] = unit;
    Index unseen = count, budget = 16 * count;
    const auto visit = [&](const SparseRows& links, int from) {
      if (from != unit && links.starts[from + 1] - links.starts[from] > crowded) return;
      for (Index entry = links.starts[from]; entry < links.starts[from + 1] && unseen > 1 && budget > 0;
           ++entry, --budget) {
        const int other = links.columns[entry];
        if (visited_by[other] == unit) continue;
        visited_by[other] = unit;
        queue.push_back(other);
        if (colours[other] < 0 || seen_by[colours[other]] == unit) continue;
        seen_by[colours[other]] = unit;
        --unseen;
      }
    };
    for (std::size_t head = 0; head < queue.size() && unseen > 1 && budget > 0; ++head) {
      visit(weights.rows(), queue[head]);
      if (!symmetrizable()) visit(transposed.rows(), queue[head]);
    }
    do {
      next_colour = (next_colour + 1) % count;
    } while (seen_by[next_colour] == unit);
    colours[unit] = static_cast<int>(next_colour);
  }
  return colours;
}

}  // namespace spatialpanel
