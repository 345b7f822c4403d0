// For derivatives that are block-diagonal by unit, with M_j the sum of P_i D_ij P_i:
//   tr(Omega^-1 D_j)              = sum tr(P_i D_ij) - tr(K M_j)
//   tr(Omega^-1 D_j Omega^-1 D_k) = sum tr(P_i D_ij P_i D_ik) - 2 tr(K sum P_i D_ij P_i D_ik P_i)
//                                   + tr(K M_j K M_k)
// P_i = B - w_i bb' with w_i = h_i d_i, so each unit's term is a polynomial in w_i whose coefficients
// belong to its pattern.
#include <array>

#include "components/covariance.hpp"
#include "support/blas.hpp"

namespace spatialpanel::components {
namespace {

// What the units of one pattern share. G is the slope of -B, g = G 1, and K is restricted to its periods.
struct Shared {
  Vector g;
  double b_K_b = 0, b_K_g = 0, g_total = 0;
  // Coefficients of 1, w, w^2 and w^3 in a unit's part of the serial correlation's paired trace.
  std::array<double, 4> serial_terms{};
};

Matrix sensitivity_times(const Autoregression& process, const Matrix& columns) {
  Matrix result(columns.rows(), columns.cols());
  for (Index column = 0; column < columns.cols(); ++column) {
    process.sensitivity_times(columns.col(column).data(), result.col(column).data());
  }
  return result;
}

Shared share(const Covariance& covariance, Index pattern) {
  const Remainders& own = covariance.remainders[pattern];
  const Autoregression& process = own.process;
  const Vector& b = own.weights;
  Shared shared;
  Matrix K;
  Vector K_b;
  const bool coupled = covariance.two_way && covariance.point.time_ratio > 0;
  if (coupled) {
    const std::vector<int>& periods = covariance.panel.patterns[pattern];
    K = covariance.point.time_ratio * covariance.damping(periods, periods);
    K_b = K.lazyProduct(b);
    shared.b_K_b = b.dot(K_b);
  }
  if (!covariance.point.with_serial) return shared;

  const Vector& g = shared.g = sensitivity_times(process, Vector::Ones(b.size()));
  const Vector A_g = process.covariance_times(g);
  const double total = shared.g_total = g.sum(), g_A_g = g.dot(A_g);
  auto& terms = shared.serial_terms = {process.squared_slope_trace(), -2 * g_A_g, total * total, 0};
  if (!coupled) return shared;
  shared.b_K_g = g.dot(K_b);
  const Matrix G_K_G = sensitivity_times(process, sensitivity_times(process, K).transpose());
  for (Index row = 0; row < b.size(); ++row) terms[0] -= 2 * process.covariance_times(G_K_G.col(row))[row];
  terms[1] += 4 * K_b.dot(sensitivity_times(process, A_g).col(0)) + 2 * g.dot(K.lazyProduct(g));
  terms[2] -= 4 * total * shared.b_K_g + 2 * g_A_g * shared.b_K_b;
  terms[3] += 2 * total * total * shared.b_K_b;
  return shared;
}

// The sums of 1, w, w^2 and w^3, a column per pattern.
Matrix summed_powers(const Covariance& covariance, const Context& context) {
  const auto powers = [&](Index first, Index length) {
    const Vector w =
        covariance.ratios.segment(first, length).cwiseProduct(covariance.shares.segment(first, length));
    Matrix result = Matrix::Ones(length, 4);
    for (Index power = 1; power < 4; ++power) result.col(power) = result.col(power - 1).cwiseProduct(w);
    return result;
  };
  return covariance.panel.sum_by_pattern(context, powers).transpose();
}

// M_j for each coefficient, and then for the serial correlation if the model has it.
std::vector<Matrix> period_slopes(const Covariance& covariance, const std::vector<Shared>& shared,
                                  const Matrix& powers, const Context& context) {
  const Panel& panel = covariance.panel;
  const Index count = covariance.gradients.cols();
  const Matrix sums = panel.sum_by_pattern(context, [&](Index first, Index length) -> Matrix {
    return covariance.shares.segment(first, length).cwiseAbs2().asDiagonal() *
           covariance.gradients.middleRows(first, length);
  });
  std::vector<Matrix> slopes(count + covariance.point.with_serial,
                             Matrix::Zero(panel.periods(), panel.periods()));
  for (Index pattern = 0; pattern < sums.rows(); ++pattern) {
    context.check();
    const std::vector<int>& periods = panel.patterns[pattern];
    const Remainders& own = covariance.remainders[pattern];
    const Vector &b = own.weights, &g = shared[pattern].g;
    for (Index column = 0; column < count; ++column) {
      add_outer(slopes[column], periods, sums(pattern, column), b, b);
    }
    if (!covariance.point.with_serial) continue;
    Matrix& serial = slopes.back();
    serial(periods, periods) +=
        powers(0, pattern) * sensitivity_times(own.process, Matrix::Identity(b.size(), b.size()));
    add_outer(serial, periods, -powers(1, pattern), g, b);
    add_outer(serial, periods, -powers(1, pattern), b, g);
    add_outer(serial, periods, powers(2, pattern) * shared[pattern].g_total, b, b);
  }
  return slopes;
}

// Adds the terms in M_j, and the row and column of the time effects' variance.
void add_time_effects(const Covariance& covariance, std::vector<Matrix> slopes, Traces& result) {
  const Index time = covariance.gradients.cols();
  const double ratio = covariance.point.time_ratio;
  const auto place = [&](size_t slope) { return static_cast<Index>(slope) + (Index(slope) >= time); };
  for (Matrix& slope : slopes) slope = blas::product(covariance.damping, slope);
  result.single[time] = covariance.damped_precision.trace();
  result.paired(time, time) = covariance.damped_precision.squaredNorm();
  for (size_t one = 0; one < slopes.size(); ++one) {
    result.single[place(one)] -= ratio * slopes[one].trace();
    result.paired(place(one), time) = result.paired(time, place(one)) =
        slopes[one].cwiseProduct(covariance.damping).sum();
    for (size_t other = 0; other < slopes.size(); ++other) {
      result.paired(place(one), place(other)) +=
          ratio * ratio * slopes[one].cwiseProduct(slopes[other].transpose()).sum();
    }
  }
}

}  // namespace

Traces traces(const Covariance& covariance, const Context& context) {
  const Panel& panel = covariance.panel;
  const Matrix& gradients = covariance.gradients;
  const bool with_serial = covariance.point.with_serial;
  const Index count = gradients.cols(), size = count + covariance.two_way + with_serial, serial = size - 1;
  const Index patterns = static_cast<Index>(panel.patterns.size());
  std::vector<Shared> shared(patterns);
  context.parallel_ranges(patterns, 256, [&](Index first, Index length) {
    for (Index pattern = first; pattern < first + length; ++pattern)
      shared[pattern] = share(covariance, pattern);
  });

  // Each unit's traces in its own h_i: alone, paired with the serial correlation, and paired with itself.
  const Matrix sums = context.parallel_sum(panel.units(), kUnitsPerRun, [&](Index first, Index length) {
    Matrix terms(length, 2 + count);
    for (Index row = 0, unit = first; row < length; ++row, ++unit) {
      const Shared& own = shared[panel.pattern_of[unit]];
      const double d = covariance.shares[unit], precision = covariance.precisions[unit];
      const double w = covariance.ratios[unit] * d;
      terms(row, 0) = precision;
      terms(row, 1) = d * d * (own.g_total - 2 * (own.b_K_g - w * own.g_total * own.b_K_b));
      const double paired = precision * (precision - 2 * d * d * own.b_K_b);
      for (Index column = 0; column < count; ++column)
        terms(row, 2 + column) = paired * gradients(unit, column);
    }
    return blas::cross(blas::view(gradients).row_range(first, length), blas::view(terms));
  });
  const Matrix powers = with_serial ? summed_powers(covariance, context) : Matrix();

  Traces result{Vector::Zero(size), Matrix::Zero(size, size)};
  result.single.head(count) = sums.col(0);
  result.paired.topLeftCorner(count, count) = sums.rightCols(count);
  if (with_serial) {
    result.paired.col(serial).head(count) = sums.col(1);
    result.paired.row(serial).head(count) = sums.col(1).transpose();
    for (Index pattern = 0; pattern < patterns; ++pattern) {
      result.single[serial] +=
          powers(0, pattern) * covariance.remainders[pattern].process.log_determinant_slope() -
          powers(1, pattern) * shared[pattern].g_total;
      for (Index power = 0; power < 4; ++power) {
        result.paired(serial, serial) += powers(power, pattern) * shared[pattern].serial_terms[power];
      }
    }
  }
  if (covariance.two_way) {
    add_time_effects(covariance, period_slopes(covariance, shared, powers, context), result);
  }
  return result;
}

}  // namespace spatialpanel::components
