#include "likelihood/likelihood.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace spatialpanel {

Likelihood::Likelihood(std::shared_ptr<const Structure> structure, std::shared_ptr<Columns> columns)
    : structure_(std::move(structure)),
      columns_(std::move(columns)),
      precision_(structure_),
      residuals_(structure_->cells()),
      lagged_response_(structure_->parts.lag ? structure_->cells() : 0),
      swept_response_(structure_->absorbed ? structure_->cells() : 0) {
  require(columns_->cells() == structure_->cells() && columns_->periods() == structure_->periods(),
          "the columns do not fit the model");
  if (structure_->parts.lag) lag_filter_.emplace(structure_->neighbours, structure_->filter);
}

// The regressors, the response, and its spatial lag if the model has one.
std::vector<double*> Likelihood::data_columns() const {
  std::vector<double*> columns;
  for (Index index = 0; index <= columns_->regressors(); ++index) columns.push_back(columns_->column(index));
  if (structure_->absorbed) columns.back() = swept_response_.data();
  if (lag_filter_) columns.push_back(lagged_response_.data());
  return columns;
}

double Likelihood::evaluate(const Parameters& parameters, const Context& context) {
  constexpr double kImpossible = -std::numeric_limits<double>::infinity(), kTwoPi = 6.283185307179586476925;
  const Structure& structure = *structure_;
  const Index regressors = columns_->regressors();
  evaluated_ = false;
  differentiated_.reset();
  if (parameters.head<Jet::kVariables>() != parameters_.head<Jet::kVariables>()) lag_probes_.reset();
  parameters_ = parameters;
  if (!parameters.allFinite() || !precision_.update(parameters, context)) return kImpossible;
  if (lag_filter_ && !lag_filter_->update(parameters[kLag], context)) return kImpossible;
  columns_->set_power(parameters[kPower], context);
  if (lag_filter_) {
    structure.neighbours->weights.combine(0, 1, columns_->response(), structure.periods(),
                                          lagged_response_.data(), context);
  }
  std::copy_n(columns_->response(), swept_response_.size(), swept_response_.data());

  const std::vector<double*> columns = data_columns();
  data_effects_ = precision_.predict_latent(columns, context);
  const Matrix products = precision_.products({columns.begin(), columns.end()}, data_effects_, context);
  Matrix shares = Matrix::Zero(products.rows(), 1);
  shares(regressors) = 1;
  if (lag_filter_) shares(regressors + 1) = -parameters[kLag];
  Matrix solution = blas::product(products.topRows(regressors), shares);
  if (!blas::solve_positive(products.topLeftCorner(regressors, regressors), solution)) return kImpossible;
  coefficients_ = solution;
  shares.topRows(regressors) = -solution;

  // The sum of squares comes from the residuals themselves: from the products it would cancel in a close fit.
  context.parallel_ranges(structure.cells(), 16384, [&](Index first, Index count) {
    Eigen::Map<Vector> part(residuals_.data() + first, count);
    part.setZero();
    for (Index index = 0; index < shares.size(); ++index) {
      part += shares(index) * Eigen::Map<const Vector>(columns[index] + first, count);
    }
  });
  residual_effects_ = data_effects_.combined(shares);
  if (structure.parts.period_effects) {
    period_effects_ = std::exchange(residual_effects_.periods, {});
    context.parallel_ranges(
        structure.units(), rows_per_task(structure.periods()), [&](Index first, Index count) {
          Eigen::Map<Matrix>(residuals_.data() + first * structure.periods(), structure.periods(), count)
              .colwise() -= period_effects_;
        });
  }
  squares_ = precision_.products({residuals_.data()}, residual_effects_, context)(0, 0);

  double value = -0.5 * static_cast<double>(structure.observations()) * (std::log(kTwoPi * sigma2()) + 1) -
                 0.5 * precision_.log_determinant(context) + (parameters[kPower] - 1) * columns_->log_sum;
  if (lag_filter_) value += structure.layers() * lag_filter_->log_determinant();
  if (structure.common_row_sum) value += contrast_term(structure, parameters[kLag]).value;
  evaluated_ = std::isfinite(value);
  return evaluated_ ? value : kImpossible;
}

Index Likelihood::probes_for_exact() const {
  return std::max(structure_->filter ? structure_->units() : 1,
                  structure_->latent ? structure_->latent->size() : 1);
}

Derivatives Likelihood::differentiate(Index probes, std::uint64_t seed, const Context& context) {
  require(evaluated_, "the likelihood has not been evaluated at admissible parameters");
  const Structure& structure = *structure_;
  Derivatives result;
  result.constant_slope = -0.5 * precision_.log_determinant_slope(context);
  if (drifts()) {
    // In a large model with absorbed effects, the drift's derivatives are costly and a small part of the
    // whole.
    const bool renew = probes > 0 || !drift_ || !structure.absorbed || structure.units() <= 2000;
    drift_ =
        drift_term(precision_, lag_probes(context), *lag_filter_, renew, drift_.value_or(LagTerm()), context);
    result.drift = *drift_;
  }
  const LagTerm periods =
      structure.common_row_sum ? contrast_term(structure, parameters_[kLag]) : result.drift;
  if (lag_filter_)
    result.constant_slope[kLag] = structure.layers() * lag_filter_->slope(context) + periods.slope;
  if (structure.parts.power) result.constant_slope[kPower] = columns_->log_sum;
  if (probes > 0) {
    probes = std::min(probes, probes_for_exact());
    if (!probes_ || probes_->count != probes) probes_.emplace(*structure.neighbours, probes, seed, context);
    probes_->seed = seed;
    constant_curvature_ = -0.5 * precision_.log_determinant_curvature(*probes_, context);
    if (lag_filter_) {
      constant_curvature_(kLag, kLag) =
          structure.layers() * lag_filter_->curvature(*probes_, context) + periods.curvature;
    }
  }

  if (!differentiated_) differentiated_ = differentiate_squares(context);
  const Squares& squares = *differentiated_;
  const Index regressors = columns_->regressors(), inner = regressors + 1;
  const double variance = sigma2();
  result.period_slopes = squares.period_slopes;
  const auto place = [&](Index index) { return index < regressors ? index : index + 1; };
  result.gradient = result.constant_slope - squares.slope.tail<kParameters>() / (2 * variance);
  Matrix& hessian = result.hessian;
  hessian.resize(inner + kParameters, inner + kParameters);
  for (Index one = 0; one < squares.slope.size(); ++one) {
    for (Index other = 0; other < squares.slope.size(); ++other) {
      hessian(place(one), place(other)) = -squares.curvature(one, other) / (2 * variance);
    }
    hessian(place(one), regressors) = hessian(regressors, place(one)) =
        squares.slope[one] / (2 * variance * variance);
  }
  hessian(regressors, regressors) =
      -static_cast<double>(structure.observations()) / (2 * variance * variance);
  hessian.bottomRightCorner<kParameters, kParameters>() += constant_curvature_;

  const Matrix coupling = hessian.topRightCorner(inner, kParameters);
  Matrix response = coupling;
  if (!blas::solve_positive(-hessian.topLeftCorner(inner, inner), response)) {
    response.setConstant(std::numeric_limits<double>::quiet_NaN());
  }
  result.curvature = hessian.bottomRightCorner<kParameters, kParameters>() +
                     blas::cross(blas::view(coupling), blas::view(response));
  return result;
}

double Likelihood::drift(double lower, double upper, const Context& context) {
  if (!drifts()) return 0;
  const double lag = parameters_[kLag];
  require(lower <= std::min(lag, 0.0) && std::max(lag, 0.0) <= upper && std::isfinite(upper - lower),
          "the interval must hold the lag and 0");
  return integrate_drift(lag_probes(context), *lag_filter_, lag, lower, upper, context);
}

const LagProbes& Likelihood::lag_probes(const Context& context) {
  const Precision& current = precision();
  if (!lag_probes_) lag_probes_ = current.lag_probes(context);
  return *lag_probes_;
}

const Precision& Likelihood::precision() const {
  require(evaluated_, "the likelihood has not been evaluated at admissible parameters");
  return precision_;
}

Eigen::Map<const Vector> Likelihood::residuals() const {
  return {residuals_.data(), evaluated_ ? residuals_.size() : 0};
}

}  // namespace spatialpanel
