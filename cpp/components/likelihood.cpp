#include "components/likelihood.hpp"

#include "support/blas.hpp"

namespace spatialpanel::components {
namespace {

using blas::product;

Matrix cross(const Matrix& left, const Matrix& right) {
  return blas::cross(blas::view(left), blas::view(right));
}

}  // namespace

Likelihood::Likelihood(const Panel& panel, Columns columns, Matrix centres, Matrix covariates)
    : panel_(panel),
      columns_(std::move(columns)),
      two_way_(centres.size() > 0),
      centres_(two_way_ ? std::move(centres) : Matrix::Zero(panel.periods(), Index(columns_.size()))),
      covariates_(std::move(covariates)) {
  require(covariates_.rows() == panel.units(), "one row of covariates per unit is needed");
}

void Likelihood::reduce(const Point& point, const Context& context) {
  const bool linked = two_way_ && point.with_serial, same = patterns_ && patterns_->serial == point.serial;
  if (same && patterns_->linked == linked) return;
  patterns_.reset();  // in case of an interruption
  Patterns patterns(panel_, point.serial, linked);
  if (!same) {
    within_ = moments({panel_, columns_, centres_, Vector::Zero(panel_.units()), point.serial},
                      patterns.remainders, two_way_, context);
  }
  patterns_.emplace(std::move(patterns));
}

// Z'P times the centred columns.
Matrix Likelihood::period_sums(const Covariance& covariance, const Context& context) const {
  const Matrix means = panel_.sum_by_pattern(context, [&](Index first, Index count) -> Matrix {
    return covariance.shares.segment(first, count).asDiagonal() * within_.means.middleRows(first, count);
  });
  Matrix sums = within_.period_sums;
  for (Index pattern = 0; pattern < means.rows(); ++pattern) {
    const Vector& weights = patterns_->remainders[pattern].weights;
    for (Index row = 0; row < weights.size(); ++row) {
      sums.row(panel_.patterns[pattern][row]) += weights[row] * means.row(pattern);
    }
  }
  return sums;
}

// The sum of v'G v over the units' predicted remainders v.
double Likelihood::serial_squares(const Vector& combination, const Vector& shifts, const Vector& effects,
                                  const Context& context) const {
  const Vector offsets = product(centres_, combination) - shifts;
  const auto term = [&](Index first, Index count) {
    const Index start = panel_.starts[first], rows = panel_.starts[first + count] - start;
    Vector values = Vector::Zero(rows), sensitive(rows);
    for (Index column = 0; column < combination.size(); ++column) {
      values += combination[column] * Eigen::Map<const Vector>(columns_[column] + start, rows);
    }
    for (Index unit = first; unit < first + count; ++unit) {
      const Index own = panel_.starts[unit] - start;
      double* value = &values[own];
      for (const int period : panel_.patterns[panel_.pattern_of[unit]]) {
        *value++ -= offsets[period] + effects[unit];
      }
      patterns_->remainders[panel_.pattern_of[unit]].process.sensitivity_times(&values[own], &sensitive[own]);
    }
    return Matrix::Constant(1, 1, values.dot(sensitive)).eval();
  };
  return context.parallel_sum(panel_.units(), panel_.units_per_block(4), term)(0, 0);
}

Evaluation Likelihood::evaluate(const Point& point, const Context& context) {
  require(std::abs(point.serial) < 1 && point.time_ratio >= 0, "the point is not admissible");
  reduce(point, context);
  Covariance covariance(*patterns_, covariates_, point, two_way_, context);
  Evaluation result;
  if (!std::isfinite(covariance.log_determinant)) return result;

  const auto between = [&](Index first, Index count) {
    const Matrix weighted =
        covariance.precisions.segment(first, count).asDiagonal() * within_.means.middleRows(first, count);
    return blas::cross(blas::view(within_.means).row_range(first, count), blas::view(weighted));
  };
  Matrix products = within_.products + context.parallel_sum(panel_.units(), kUnitsPerRun, between);
  Matrix left_over, totals;  // the centres less the predicted time effects, and Z' Omega^-1 times the columns
  if (two_way_) {
    const Matrix sums = period_sums(covariance, context), damped_sums = covariance.damping->times(sums);
    left_over = covariance.damping->times(centres_) - point.time_ratio * damped_sums;
    totals = damped_sums + covariance.damping->precision_times(centres_);
    products += cross(sums, left_over) + cross(centres_, totals);
  }
  const Index regressors = products.cols() - 1;
  result.products = products.topLeftCorner(regressors, regressors);
  Matrix slopes = products.topRightCorner(regressors, 1);
  if (regressors > 0 && !blas::solve_positive(result.products, slopes)) return result;
  result.slopes = slopes;
  Vector combination(regressors + 1);
  combination << -result.slopes, 1;
  const double rows = static_cast<double>(panel_.rows());
  const double sigma2 = result.sigma2 = combination.dot(product(products, combination).col(0)) / rows;
  if (!(sigma2 > 0)) return result;

  const Index count = point.coefficients.size(), size = count + two_way_ + point.with_serial;
  Vector squares(size), shifts = Vector::Zero(panel_.periods());  // r'D_j r, for r = Omega^-1 u
  Vector shifted = Vector::Zero(patterns_->size());
  result.time_effects = shifts;
  if (two_way_) {
    shifts = product(left_over, combination);
    for (Index pattern = 0; pattern < shifted.size(); ++pattern) {
      const Remainders& own = patterns_->remainders[pattern];
      shifted[pattern] = own.weights.dot(shifts(panel_.patterns[pattern])) / own.total;
    }
    const Vector total = product(totals, combination);
    squares[count] = total.squaredNorm();
    result.time_effects = point.time_ratio * total;
  }
  result.sums.resize(panel_.units());
  squares.head(count) = context.parallel_sum(panel_.units(), kUnitsPerRun, [&](Index first, Index length) {
    auto sums = result.sums.segment(first, length);
    for (Index unit = 0; unit < length; ++unit) sums[unit] = shifted[panel_.pattern_of[first + unit]];
    for (Index column = 0; column <= regressors; ++column) {
      sums += combination[column] * within_.means.col(column).segment(first, length);
    }
    sums.array() *= covariance.precisions.segment(first, length).array();
    return cross(covariance.gradients.middleRows(first, length), sums.cwiseAbs2());
  });
  if (point.with_serial) {
    squares[size - 1] =
        serial_squares(combination, shifts, covariance.ratios.cwiseProduct(result.sums), context);
  }

  const Traces found = traces(covariance, context);
  result.score = (squares / sigma2 - found.single) / 2;
  result.information.resize(size + 1, size + 1);
  result.information << rows, found.single.transpose(), found.single, found.paired;
  result.information /= 2;
  result.ratios = std::move(covariance.ratios);
  result.precisions = std::move(covariance.precisions);
  const double full_turn = 2 * static_cast<double>(EIGEN_PI);
  result.value = -(rows * (std::log(full_turn * sigma2) + 1) + covariance.log_determinant) / 2;
  return result;
}

}  // namespace spatialpanel::components
