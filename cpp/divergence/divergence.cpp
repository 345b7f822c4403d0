#include "divergence/divergence.hpp"

#include <cmath>
#include <limits>

namespace spatialpanel::robust {
namespace {

// Smaller weights are taken as 0, before their products can become slow subnormal numbers.
constexpr double kLeastLogRootWeight = -100;

}  // namespace

double Divergence::centring() const { return tuning * std::pow(1 + tuning, -1.5); }

Vector Divergence::residuals(const Vector& coefficients, Index begin, Index length) const {
  Vector result = column(size(), begin, length);
  blas::multiply(-1, regressors.row_range(begin, length), blas::kPlain,
                 blas::view(coefficients.data(), size(), 1), blas::kPlain, 1,
                 blas::view(result.data(), length, 1));
  return result;
}

Moments Divergence::moments(const Point& point, const Context& context) const {
  const Index width = size() + 1;
  const Matrix sums = context.parallel_sum(rows(), kBlockRows, [&](Index begin, Index length) {
    const Vector standardised = residuals(point.coefficients, begin, length) * (1 / point.scale);
    const Eigen::ArrayXd exponents = -0.25 * tuning * standardised.array().square();
    Vector roots = exponents.max(kLeastLogRootWeight).exp();
    for (Index row = 0; row < length; ++row)
      roots[row] = exponents[row] > kLeastLogRootWeight ? roots[row] : 0;

    Matrix weighted(length, width), sum = Matrix::Zero(width, 2 * width + 1);
    for (Index index = 0; index < size(); ++index) {
      weighted.col(index) = roots.cwiseProduct(column(index, begin, length));
    }
    weighted.col(size()) = roots.cwiseProduct(standardised);
    const blas::Block block = blas::view(weighted), out = blas::view(sum);
    blas::multiply(1, block, blas::kTransposed, block, blas::kPlain, 0, out.part(0, 0, width, width));
    for (Index index = 0; index < width; ++index) weighted.col(index).array() *= standardised.array();
    blas::multiply(1, block, blas::kTransposed, block, blas::kPlain, 0, out.part(0, width, width, width));
    sum(0, 2 * width) = roots.squaredNorm();
    return sum;
  });
  const auto count = static_cast<double>(rows());
  return {sums(0, 2 * width) / count, sums.leftCols(width) / count, sums.middleCols(width, width) / count};
}

double Divergence::objective(const Point& point, const Moments& moments) const {
  const double excess = moments.weight - centring();
  return excess > 0 ? std::log(point.scale) - std::log(excess) / tuning
                    : std::numeric_limits<double>::infinity();
}

Vector Divergence::score(const Moments& moments) const {
  Vector result = moments.first.col(size());
  result[size()] = (result[size()] - moments.weight + centring()) / 2;
  return result;
}

Matrix Divergence::hessian(const Moments& moments) const {
  const Index last = size();
  Matrix result = moments.first - tuning * moments.second;
  const Vector mixed = (result.col(last) + (1 + tuning) * moments.first.col(last)) / 2;
  result.col(last) = mixed;
  result.row(last) = mixed;
  result(last, last) = (mixed[last] + tuning * score(moments)[last]) / 2;
  return result;
}

}  // namespace spatialpanel::robust
