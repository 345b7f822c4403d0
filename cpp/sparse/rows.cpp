#include "sparse/rows.hpp"

#include <limits>
#include <numeric>

namespace spatialpanel {

void SparseRows::validate() const {
  require(size() >= 1 && size() < std::numeric_limits<int>::max(), "the matrix has an unusable size");
  require(starts.front() == 0 && starts.back() == entries() && std::is_sorted(starts.begin(), starts.end()),
          "row starts must rise from 0 to the number of entries");
  require(values.size() == columns.size(), "each entry needs a value");
  for (Index row = 0; row < size(); ++row) {
    int previous = -1;
    for (Index entry = starts[row]; entry < starts[row + 1]; ++entry) {
      require(columns[entry] > previous && columns[entry] < size(), "columns must ascend within the matrix");
      previous = columns[entry];
    }
  }
}

SparseRows SparseRows::transposed() const {
  SparseRows result;
  result.starts.assign(size() + 1, 0);
  for (int column : columns) ++result.starts[column + 1];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  result.columns.resize(columns.size());
  result.values.resize(values.size());
  std::vector<Index> next(result.starts);
  for (Index row = 0; row < size(); ++row) {
    for (Index entry = starts[row]; entry < starts[row + 1]; ++entry) {
      const Index place = next[columns[entry]]++;
      result.columns[place] = static_cast<int>(row);
      if (!values.empty()) result.values[place] = values[entry];
    }
  }
  return result;
}

}  // namespace spatialpanel
