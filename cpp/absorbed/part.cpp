#include "absorbed/part.hpp"

#include <cmath>
#include <numeric>

namespace spatialpanel::absorbed {

Part::Part(const int* codes, const double* values, const double* roots, Index rows, int levels, int first)
    : codes_(rows), values_(rows), scales_(Vector::Zero(levels)), first_(first) {
  for (Index row = 0; row < rows; ++row) {
    require(codes[row] >= 0 && codes[row] < levels, "a code lies outside the levels");
    const double value = (values ? values[row] : 1.0) * (roots ? roots[row] : 1.0);
    codes_[row] = first + codes[row];
    values_[row] = value;
    scales_[codes[row]] += value * value;
  }
  require(scales_.allFinite(), "the values must be finite");
  for (double& scale : scales_) scale = scale > 0 ? 1 / std::sqrt(scale) : 0;
  for (Index row = 0; row < rows; ++row) values_[row] *= scales_[codes[row]];
}

void Part::gather(const double* column, double* totals) const {
  for (Index row = 0; row < values_.size(); ++row) totals[codes_[row]] += values_[row] * column[row];
}

void Part::subtract(const double* effects, double* column) const {
  for (Index row = 0; row < values_.size(); ++row) column[row] -= values_[row] * effects[codes_[row]];
}

void Part::cross(const Part* others, Index count, SparseRows& out, const Context& context) const {
  if (!count) {
    out.starts.resize(out.starts.size() + levels(), out.entries());
    return;
  }
  std::vector<Index> starts(levels() + 1, 0), order;
  for (int code : codes_) ++starts[code - first_ + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  if (!std::is_sorted(codes_.begin(), codes_.end())) {
    order.resize(codes_.size());
    std::vector<Index> next(starts);
    for (Index row = 0; row < values_.size(); ++row) order[next[codes_[row] - first_]++] = row;
  }
  out.columns.reserve(out.entries() + count * values_.size());
  out.values.reserve(out.columns.capacity());
  std::vector<Index> places(others[count - 1].first() + others[count - 1].levels(), -1);
  for (int level = 0; level < levels(); ++level) {
    if (level % 1024 == 0) context.check();
    for (Index at = starts[level]; at < starts[level + 1]; ++at) {
      const Index row = order.empty() ? at : order[at];
      for (const Part* other = others; other < others + count; ++other) {
        Index& place = places[other->codes_[row]];
        if (place < out.starts.back()) {
          place = out.entries();
          out.columns.push_back(other->codes_[row]);
          out.values.push_back(0);
        }
        out.values[place] += values_[row] * other->values_[row];
      }
    }
    out.starts.push_back(out.entries());
  }
}

}  // namespace spatialpanel::absorbed
