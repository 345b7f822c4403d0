#include "sandwich/series.hpp"

#include "support/buffer.hpp"

namespace spatialpanel {

// Clenshaw's recurrence.
void times_series(const Neighbours& neighbours, double error, double low, double high,
                  const Vector& coefficients, double* block, Index width, const Context& context) {
  require(coefficients.size() > 0 && low < high, "the series needs a term and an interval");
  const Index size = neighbours.size() * width, last = coefficients.size() - 1;
  if (size == 0) return;
  const double stretch = 2 / (high - low), shift = (high + low) / (high - low);
  using Values = Eigen::Map<Vector>;
  Buffer current(size), previous(size);
  const Buffer half(size), squared(size);
  Values(current.data(), size) = coefficients[last] * Values(block, size);
  Values(previous.data(), size).setZero();
  for (Index term = last - 1; term >= 0; --term) {
    neighbours.transposed.combine(1, -error, current.data(), width, half.data(), context);
    neighbours.weights.combine(1, -error, half.data(), width, squared.data(), context);
    const double weight = term > 0 ? 2 : 1;
    context.parallel_ranges(size, rows_per_task(1), [&](Index first, Index count) {
      const auto part = [&](double* data) { return Values(data + first, count); };
      part(previous.data()) = weight * (stretch * part(squared.data()) - shift * part(current.data())) -
                              part(previous.data()) + coefficients[term] * part(block);
    });
    std::swap(current, previous);
  }
  std::copy_n(current.data(), size, block);
}

}  // namespace spatialpanel
