#include "likelihood/drift.hpp"

#include <cmath>
#include <utility>

namespace spatialpanel {
namespace {

constexpr double kPi = 3.14159265358979323846;

// F times `values`.
RowMatrix spread(const Filter& filter, const RowMatrix& values, const Context& context) {
  RowMatrix result(values.rows(), values.cols());
  filter.neighbours().weights.combine(0, 1, values.data(), values.cols(), result.data(), context);
  filter.solve(result.data(), values.cols(), false, context);
  return result;
}

// Gauss and Legendre's node and weight number `index` of `count`, on (-1, 1).
std::pair<double, double> legendre_node(int index, int count) {
  double node = std::cos(kPi * (index + 0.75) / (count + 0.5)), slope = 0;
  for (int step = 0; step < 8; ++step) {
    double value = 1, before = 0;
    for (int degree = 1; degree <= count; ++degree) {
      before = std::exchange(value, ((2 * degree - 1) * node * value - (degree - 1) * before) / degree);
    }
    slope = count * (node * value - before) / (node * node - 1);
    node -= value / slope;
  }
  return {node, 2 / ((1 - node * node) * slope * slope)};
}

}  // namespace

LagTerm contrast_term(const Structure& structure, double lag) {
  const double sum = structure.common_row_sum.value(), ratio = sum / (1 - lag * sum);
  const double layers = structure.layers();
  return {-layers * std::log1p(-lag * sum), layers * ratio, layers * ratio * ratio};
}

LagTerm drift_term(const Precision& precision, const LagProbes& probes, const Filter& filter, bool renew,
                   LagTerm last, const Context& context) {
  const RowMatrix once = spread(filter, probes.sources, context);
  last.slope = probes.weights.cwiseProduct(once).sum();
  if (!renew) return last;
  return {0, last.slope, probes.weights.cwiseProduct(spread(filter, once, context)).sum(),
          precision.lag_probe_slopes(probes, once, context)};
}

double integrate_drift(const LagProbes& probes, Filter& filter, double lag, double lower, double upper,
                       const Context& context) {
  if (lag == 0) return 0;
  // In the logit of the lag, the poles at W's real eigenvalues lie a quarter turn from the path and those at
  // complex ones at least an eighth, which sets the number of nodes. The error is below 1e-13 a cell.
  const double centre = (lower + upper) / 2, radius = (upper - lower) / 2 * (1 + 1e-6);
  const double start = std::atanh(-centre / radius), half = (std::atanh((lag - centre) / radius) - start) / 2;
  const double clearance = filter.neighbours().symmetrizable() ? kPi / 2 : kPi / 4;
  const double digits = std::log(1e13 / static_cast<double>(probes.weights.rows()));
  const int count = 1 + static_cast<int>(digits / (2 * std::asinh(clearance / std::abs(half))));
  double total = 0;
  for (int index = 0; index < count; ++index) {
    const auto [node, weight] = legendre_node(index, count);
    const double unit = std::tanh(start + half * (1 + node));
    filter.update(centre + radius * unit, context);
    total += weight * radius * (1 - unit * unit) *
             probes.weights.cwiseProduct(spread(filter, probes.sources, context)).sum();
  }
  filter.update(lag, context);
  return half * total;
}

}  // namespace spatialpanel
