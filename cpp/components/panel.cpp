#include "components/panel.hpp"

#include <algorithm>
#include <map>

namespace spatialpanel::components {
namespace {

std::vector<std::int64_t> positions_of(const Panel& panel, const std::vector<int>& periods) {
  std::vector<std::int64_t> positions;
  positions.reserve(periods.size());
  for (const int period : periods) positions.push_back(panel.positions[period]);
  return positions;
}

}  // namespace

Panel::Panel(const std::int64_t* cells, Index rows, std::vector<std::int64_t> calendar)
    : positions(std::move(calendar)) {
  require(rows > 0 && periods() > 0, "the panel is empty");
  std::map<std::vector<int>, int> known;
  std::vector<int> own;
  for (Index row = 0; row < rows;) {
    const std::int64_t base = units() * periods();
    starts.push_back(row);
    own.clear();
    for (; row < rows && cells[row] < base + periods(); ++row) {
      require(cells[row] >= base && (own.empty() || cells[row] > cells[row - 1]), "the cells must ascend");
      own.push_back(static_cast<int>(cells[row] - base));
    }
    require(!own.empty(), "every unit needs a row");
    if (!pattern_of.empty() && own == patterns[pattern_of.back()]) {
      pattern_of.push_back(pattern_of.back());
      continue;
    }
    const auto [entry, fresh] = known.try_emplace(own, static_cast<int>(patterns.size()));
    if (fresh) patterns.push_back(own);
    pattern_of.push_back(entry->second);
  }
  starts.push_back(rows);
  counts.resize(patterns.size());
  for (const int pattern : pattern_of) ++counts[pattern];
}

Matrix Panel::sum_by_pattern(const Context& context, const std::function<Matrix(Index, Index)>& term) const {
  const Index size = static_cast<Index>(patterns.size());
  return context.parallel_sum(units(), std::max(kUnitsPerRun, size), [&](Index first, Index count) {
    const Matrix values = term(first, count);
    Matrix sums = Matrix::Zero(size, values.cols());
    for (Index unit = 0; unit < count; ++unit) {
      for (Index column = 0; column < values.cols(); ++column) {
        sums(pattern_of[first + unit], column) += values(unit, column);
      }
    }
    return sums;
  });
}

Index Panel::units_per_block(Index width) const {
  return std::max<Index>(1, std::max<Index>(512, 12000 / width) * units() / rows());
}

Remainders::Remainders(const Panel& panel, const std::vector<int>& periods, double serial)
    : process(positions_of(panel, periods), serial),
      weights(process.precision_times(Vector::Ones(process.size()))),
      total(weights.sum()) {}

std::vector<Remainders> remainders_by_pattern(const Panel& panel, double serial) {
  std::vector<Remainders> result;
  result.reserve(panel.patterns.size());
  for (const auto& periods : panel.patterns) result.emplace_back(panel, periods, serial);
  return result;
}

}  // namespace spatialpanel::components
