#include "instrumental/pairs.hpp"

#include <array>
#include <vector>

#include "support/prefetch.hpp"
#include "support/tiles.hpp"

namespace spatialpanel::instrumental {
namespace {

using PairSums = std::array<double, 3>;

void ask_for(const void* address) { prefetch(static_cast<const double*>(address), 0, 1); }

// The part of one row of A_1 and A_2 that lies left of the diagonal.
class alignas(64) PairRow {
 public:
  struct Entry {
    int unit;
    double square, mean;
  };

  // Lists the row's terms, several of which may belong to one entry. Neighbours lie anywhere in memory, so
  // what this row and the next few will read is asked for ahead.
  void gather(const SparseRows& rows, const SparseRows& columns, Index unit, const double* errors,
              Index width) {
    const auto links = [&](Index later) { return columns.starts[std::min(unit + later, columns.size())]; };
    for (Index link = links(4); link < links(5); ++link) ask_for(&rows.starts[columns.columns[link]]);
    for (Index link = links(2); link < links(3); ++link) {
      ask_for(&rows.columns[rows.starts[columns.columns[link]]]);
      ask_for(&rows.values[rows.starts[columns.columns[link]]]);
    }
    places_.resize(rows.size());
    const Index *starts = rows.starts.data(), first = links(0), last = links(1);
    std::size_t most = starts[unit + 1] - starts[unit], count = 0;
    for (Index link = first; link < last; ++link)
      most += 1 + starts[columns.columns[link] + 1] - starts[columns.columns[link]];
    if (entries_.size() < most) entries_.resize(most);
    // Every term is written, and those beyond the diagonal are overwritten, which takes no branch.
    const auto add = [&count, unit, terms = entries_.data()](int other, double square, double mean) {
      terms[count] = {other, square, mean};
      count += other < unit;
    };
    const int* others = rows.columns.data();
    const double* values = rows.values.data();
    for (Index link = first; link < last; ++link) {
      const int source = columns.columns[link];
      const double weight = columns.values[link];
      add(source, 0, weight / 2);
      for (Index other = starts[source], end = starts[source + 1]; other < end; ++other)
        add(others[other], weight * values[other], 0);
    }
    for (Index link = starts[unit]; link < starts[unit + 1]; ++link) add(others[link], 0, values[link] / 2);
    count_ = count;
    for (std::size_t term = 0; term < count_; ++term) {
      ask_for(&places_[entries_[term].unit]);
      ask_for(errors + entries_[term].unit * width);
    }
  }

  // Adds up the terms of each entry, and calls task(unit, square, mean) on it.
  template <class Task>
  void for_entries(const Task& task) {
    for (std::size_t term = 0; term < count_; ++term)
      places_[entries_[term].unit] = static_cast<unsigned>(term);
    for (std::size_t term = 0; term < count_; ++term) {
      const Entry entry = entries_[term];
      Entry& last = entries_[places_[entry.unit]];
      if (&last == &entries_[term]) {
        task(entry.unit, entry.square, entry.mean);
      } else {
        last.square += entry.square;
        last.mean += entry.mean;
      }
    }
  }

 private:
  std::vector<unsigned> places_;
  std::vector<Entry> entries_;
  std::size_t count_ = 0;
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
    PairRow& row = scratch[worker];
    const auto add = [&](Index one, Index other, double square, double mean) {
      double product = 0;
      for (Index layer = 0; layer < width; ++layer)
        product += errors[one * width + layer] * errors[other * width + layer];
      square *= product;
      mean *= product;
      part[0] += square * square;
      part[1] += square * mean;
      part[2] += mean * mean;
    };
    for (Index unit = task * kUnitsPerTask; unit < std::min(units(), (task + 1) * kUnitsPerTask); ++unit) {
      if (weights_.dense()) {
        const auto values = weights_.values();
        for (Index other = unit + 1; other < units(); ++other)
          add(unit, other, square_(other, unit), (values(unit, other) + values(other, unit)) / 2);
      } else {
        row.gather(weights_.rows(), transposed_.rows(), unit, errors, width);
        row.for_entries([&](int other, double square, double mean) { add(unit, other, square, mean); });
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
