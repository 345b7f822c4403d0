#include "instrumental/pairs.hpp"

#include <array>
#include <vector>

#include "support/tiles.hpp"

namespace spatialpanel::instrumental {
namespace {

using PairSums = std::array<double, 3>;

// The part of one row of A_1 and A_2 that lies left of the diagonal.
class PairRow {
 public:
  struct Entry {
    int unit;
    double square, mean;
  };

  const std::vector<Entry>& fill(const SparseRows& rows, const SparseRows& columns, Index unit) {
    places_.resize(rows.size());
    entries_.clear();
    for (Index link = columns.starts[unit]; link < columns.starts[unit + 1]; ++link) {
      const int source = columns.columns[link];
      const double weight = columns.values[link];
      if (source < unit) at(source).mean += weight / 2;
      for (Index other = rows.starts[source]; other < rows.starts[source + 1] && rows.columns[other] < unit;
           ++other)
        at(rows.columns[other]).square += weight * rows.values[other];
    }
    for (Index link = rows.starts[unit]; link < rows.starts[unit + 1] && rows.columns[link] < unit; ++link)
      at(rows.columns[link]).mean += rows.values[link] / 2;
    return entries_;
  }

 private:
  // A place that an earlier row left behind points past the entries, or at another unit.
  Entry& at(int unit) {
    unsigned& place = places_[unit];
    if (place >= entries_.size() || entries_[place].unit != unit) {
      place = static_cast<unsigned>(entries_.size());
      entries_.push_back({unit, 0, 0});
    }
    return entries_[place];
  }

  std::vector<unsigned> places_;
  std::vector<Entry> entries_;
};

}  // namespace

MomentPairs::MomentPairs(const WeightMatrix& weights, const Context& context)
    : weights_(weights), transposed_(weights.transposed()) {
  if (!weights.dense()) return;
  const Index size = units();
  context.afford(8.0 * size * size);
  square_.resize(size, size);
  // Read by columns, the rows of M are M'.
  tiles::rank_update(1, blas::view(weights.values().data(), size, size), 0, blas::view(square_), context);
}

Matrix MomentPairs::sums(const double* errors, Index width, const Context& context) const {
  constexpr Index kUnitsPerTask = 512;
  std::vector<PairSums> parts((units() + kUnitsPerTask - 1) / kUnitsPerTask);
  std::vector<PairRow> scratch(context.threads());
  context.parallel_for(static_cast<Index>(parts.size()), [&](Index task, int worker) {
    PairSums part{};
    const auto add = [&](Index one, Index other, double square, double mean) {
      double product = 0;
      for (Index layer = 0; layer < width; ++layer)
        product += errors[one * width + layer] * errors[other * width + layer];
      square *= product;
      mean *= product;
      part = {part[0] + square * square, part[1] + square * mean, part[2] + mean * mean};
    };
    for (Index unit = task * kUnitsPerTask; unit < std::min(units(), (task + 1) * kUnitsPerTask); ++unit) {
      if (weights_.dense()) {
        const auto values = weights_.values();
        for (Index other = unit + 1; other < units(); ++other)
          add(unit, other, square_(other, unit), (values(unit, other) + values(other, unit)) / 2);
      } else {
        for (const PairRow::Entry& entry : scratch[worker].fill(weights_.rows(), transposed_.rows(), unit))
          add(unit, entry.unit, entry.square, entry.mean);
      }
    }
    parts[task] = part;
  });
  Matrix total = Matrix::Zero(2, 2);
  for (const PairSums& part : parts) {
    for (int entry = 0; entry < 4; ++entry) total(entry) += 2 * part[(entry + 1) / 2];
  }
  return total;
}

}  // namespace spatialpanel::instrumental
