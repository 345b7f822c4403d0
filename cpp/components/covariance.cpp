#include "components/covariance.hpp"

#include <cmath>

namespace spatialpanel::components {
namespace {

// Compares measured costs, in which a step along the envelope is much slower than one inside the BLAS.
bool cheaper_by_pattern(const Patterns& patterns) {
  const double periods = static_cast<double>(patterns.panel.periods()), count = double(patterns.size());
  const double width = static_cast<double>(patterns.envelope.entries()) / periods;
  return count * (4 * count + 50 * width) < periods * (periods + count);
}

}  // namespace

Covariance::Covariance(const Patterns& patterns, const Matrix& covariates, const Point& point, bool two_way,
                       const Context& context)
    : patterns(patterns), point(point) {
  const Panel& panel = patterns.panel;
  const std::vector<Remainders>& remainders = patterns.remainders;
  const Index units = panel.units(), count = point.coefficients.size();
  require(count >= 1 && count <= covariates.cols(), "there are more coefficients than covariates");
  gradients.resize(units, count);
  for (Vector* each : {&ratios, &shares, &precisions}) each->resize(units);
  const Vector logs = panel.sum_by_pattern(context, [&](Index first, Index length) -> Matrix {
    auto slopes = gradients.middleRows(first, length);
    auto ratio = ratios.segment(first, length).array(), share = shares.segment(first, length).array(),
         precision = precisions.segment(first, length).array();
    slopes = covariates.block(first, 0, length, count);
    ratio = 0;
    for (Index column = 0; column < count; ++column)
      ratio += point.coefficients[column] * slopes.col(column).array();
    if (point.link == Link::kExp) {
      ratio = ratio.exp();
      slopes.array().colwise() *= ratio;
    } else if (point.link == Link::kQuadratic) {
      slopes.array().colwise() *= 2 * ratio;
      ratio = ratio.square();
    } else {
      ratio = ratio.max(0.0);  // a step onto the boundary can overshoot by a rounding error
    }
    for (Index unit = 0; unit < length; ++unit)
      precision[unit] = remainders[panel.pattern_of[first + unit]].total;
    share = (1 + precision * ratio).inverse();
    precision *= share;
    return share.log();
  });
  log_determinant = -logs.sum();
  for (Index pattern = 0; pattern < logs.size(); ++pattern) {
    log_determinant += panel.counts[pattern] * remainders[pattern].process.log_determinant();
  }
  if (!two_way) return;
  const auto make = cheaper_by_pattern(patterns) ? damping_by_pattern : damping_by_period;
  damping = make(patterns, shares, point.time_ratio, context);
  log_determinant += damping->log_determinant;
}

}  // namespace spatialpanel::components
