// Which periods each unit of a panel has.
#pragma once

#include <cstdint>
#include <vector>

#include "support/autoregression.hpp"
#include "support/context.hpp"

namespace spatialpanel::components {

constexpr Index kUnitsPerRun = 2048;

// Rows are sorted by unit and then period. Units with the same periods share a pattern.
class Panel {
 public:
  // `cells` holds unit * periods + period for each row, and `positions` each period's place on the calendar.
  Panel(const std::int64_t* cells, Index rows, std::vector<std::int64_t> positions);

  Index rows() const { return starts.back(); }
  Index units() const { return static_cast<Index>(pattern_of.size()); }
  Index periods() const { return static_cast<Index>(positions.size()); }
  // The number of units whose rows of `width` columns stay in cache together.
  Index units_per_block(Index width) const;
  // Sums over the units of each pattern, a row per pattern. term(first, count) has a row per unit of that
  // run. Adding by runs keeps the digits that one running total of a million like terms would lose.
  Matrix sum_by_pattern(const Context& context, const std::function<Matrix(Index, Index)>& term) const;

  std::vector<std::int64_t> positions;
  std::vector<Index> starts;  // each unit's first row, and then the number of rows
  std::vector<int> pattern_of;
  std::vector<std::vector<int>> patterns;  // the periods of each
  std::vector<double> counts;              // the number of units of each
};

// The AR(1) remainders of the units of one pattern, with precision B.
struct Remainders {
  Remainders(const Panel& panel, const std::vector<int>& periods, double serial);

  Autoregression process;
  Vector weights;  // b = B 1, which gives a unit's generalised mean
  double total;    // c = 1'b
};

std::vector<Remainders> remainders_by_pattern(const Panel& panel, double serial);

}  // namespace spatialpanel::components
