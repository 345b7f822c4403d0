#include "components/covariance.hpp"

#include <cmath>

#include "support/blas.hpp"

namespace spatialpanel::components {

Covariance::Covariance(const Panel& panel, const std::vector<Remainders>& remainders,
                       const Matrix& covariates, const Point& point, bool two_way, const Context& context)
    : panel(panel), remainders(remainders), point(point), two_way(two_way) {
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

  const Matrix summed = summed_precision(panel, remainders, shares, context);
  damping = Matrix::Identity(panel.periods(), panel.periods());
  const Matrix factor = damping + point.time_ratio * summed;
  if (!factor.allFinite() || !blas::cholesky(blas::view(factor))) log_determinant = INFINITY;
  log_determinant += 2 * factor.diagonal().array().log().sum();
  blas::solve_triangular(blas::kLeft, blas::view(factor), blas::kPlain, blas::view(damping));
  damping = blas::cross(blas::view(damping), blas::view(damping));
  damped_precision = blas::product(summed, damping);
}

}  // namespace spatialpanel::components
