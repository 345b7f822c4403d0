#include "divergence/scedastic.hpp"

#include <cmath>

#include "divergence/divergence.hpp"

namespace spatialpanel::robust {
namespace {

using Values = Eigen::ArrayXd;

// Smaller weights are taken as 0, before their products can become slow subnormal numbers.
constexpr double kLeastLogWeight = -200;
// Keeps the fourth power of a standardised residual finite.
constexpr double kMostResidual = 1e70;
// Below this tuning, dividing by it would cost the objective its digits.
constexpr double kSmallTuning = 0.01;

// One block of rows, with the derivatives of their divergences in each row's mean and log variance.
struct Terms {
  Terms(const Values& residuals, const Values& log_variance, double tuning)
      : tuning(tuning), centring(tuning * std::pow(1 + tuning, -1.5)) {
    root_precision = (-0.5 * log_variance).exp();
    standardised = (residuals * root_precision).max(-kMostResidual).min(kMostResidual);
    squares = standardised.square();
    mass = (-0.5 * tuning * log_variance).exp();
    weight = mass * (-0.5 * tuning * squares).max(kLeastLogWeight).exp();
    for (Index row = 0; row < weight.size(); ++row) {
      weight[row] = -0.5 * tuning * squares[row] > kLeastLogWeight ? weight[row] : 0;
    }
    by_mean = -weight * standardised * root_precision;
    by_variance = -0.5 * (weight * (squares - 1) + centring * mass);

    objective = mass.sum() * std::pow(1 + tuning, -1.5);
    if (tuning == 0) {
      objective += 0.5 * (log_variance + squares).sum();
    } else if (tuning < kSmallTuning) {
      objective -= (-0.5 * tuning * (log_variance + squares)).expm1().sum() / tuning;
    } else {
      objective -= (weight - 1).sum() / tuning;
    }
  }

  // Each row's 2 x 2 curvature. `mixed` stays empty where it is 0.
  void curve(Curvature kind, Values& mean, Values& mixed, Values& variance) const {
    const double t = tuning, scoring = (t * t + 2) / 4 * std::pow(1 + t, -2.5);
    switch (kind) {
      case Curvature::kHessian:
        mean = weight * (1 - t * squares) * root_precision.square();
        mixed = -0.5 * by_mean * (2 + t - t * squares);
        variance = 0.25 * weight * squares * (2 + t - t * squares) - 0.5 * t * by_variance;
        break;
      case Curvature::kReweighting:
        mean = weight * root_precision.square();
        variance = scoring * mass;
        break;
      case Curvature::kOuter:
        mean = by_mean.square();
        mixed = by_mean * by_variance;
        variance = by_variance.square();
        break;
      case Curvature::kExpectedHessian:
        mean = std::pow(1 + t, -1.5) * mass * root_precision.square();
        variance = scoring * mass;
        break;
      case Curvature::kExpectedOuter:
        mean = std::pow(1 + 2 * t, -1.5) * (mass * root_precision).square();
        variance =
            ((2 * t * t + 1) / 2 * std::pow(1 + 2 * t, -2.5) - centring * centring / 4) * mass.square();
    }
  }

  double tuning, centring, objective;
  // `weight` includes `mass`.
  Values root_precision, standardised, squares, mass, weight, by_mean, by_variance;
};

// out += scale * columns * coefficients
void add_combination(double scale, blas::Block columns, const double* coefficients, Values& out) {
  blas::multiply(scale, columns, blas::kPlain, blas::view(coefficients, columns.columns, 1), blas::kPlain, 1,
                 blas::view(out.data(), out.size(), 1));
}

// out = left' diag(factors) right
void weighted_cross(blas::Block left, const Values& factors, blas::Block right, blas::Block out) {
  Matrix weighted(right.rows, right.columns);
  for (Index index = 0; index < right.columns; ++index) {
    weighted.col(index) = factors * Eigen::Map<const Values>(&right(0, index), right.rows);
  }
  blas::multiply(1, left, blas::kTransposed, blas::view(weighted), blas::kPlain, 0, out);
}

}  // namespace

ScedasticMeans Scedastic::means(const Vector& parameters, Curvature kind, const Context& context) const {
  const Index rows = regressors.rows, slopes = regressors.columns, size = slopes + covariates.columns;
  require(parameters.size() == size, "there must be one parameter per regressor and covariate");
  // The curvature and the gradient, then a column for each of the four numbers.
  Matrix sums = context.parallel_sum(rows, kBlockRows, [&](Index begin, Index length) {
    const blas::Block x = regressors.row_range(begin, length), z = covariates.row_range(begin, length);
    Values residuals = Eigen::Map<const Values>(response + begin, length) * (1 / unit);
    Values log_variance = Values::Zero(length), mean, mixed, variance;
    add_combination(-1, x, parameters.data(), residuals);
    add_combination(1, z, parameters.data() + slopes, log_variance);
    const Terms terms(residuals, log_variance, tuning);
    terms.curve(kind, mean, mixed, variance);

    Matrix sum = Matrix::Zero(size, size + 5);
    const blas::Block out = blas::view(sum);
    weighted_cross(x, mean, x, out.part(0, 0, slopes, slopes));
    if (mixed.size()) weighted_cross(x, mixed, z, out.part(0, slopes, slopes, z.columns));
    weighted_cross(z, variance, z, out.part(slopes, slopes, z.columns, z.columns));
    blas::multiply(1, x, blas::kTransposed, blas::view(terms.by_mean.data(), length, 1), blas::kPlain, 0,
                   out.part(0, size, slopes, 1));
    blas::multiply(1, z, blas::kTransposed, blas::view(terms.by_variance.data(), length, 1), blas::kPlain, 0,
                   out.part(slopes, size, z.columns, 1));
    sum.row(0).tail(4) << terms.objective, terms.mass.sum(), terms.root_precision.square().sum(),
        log_variance.sum();
    return sum;
  });
  sums /= static_cast<double>(rows);
  Matrix curvature = sums.leftCols(size).selfadjointView<Eigen::Upper>();
  const auto numbers = sums.row(0).tail(4);
  return {numbers[0], numbers[1], numbers[2], numbers[3], sums.col(size), std::move(curvature)};
}

}  // namespace spatialpanel::robust
