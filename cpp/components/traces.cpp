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
  double b_K_b = 0, b_K_g = 0, g_total = 0;
  // Coefficients of 1, w, w^2 and w^3 in a unit's part of the serial correlation's paired trace, but for
  // -2 tr(K G A G), which is taken for all the units at once.
  std::array<double, 4> serial_terms{};
};

Vector sensitivity_times(const Autoregression& process, const Vector& values) {
  Vector result(values.size());
  process.sensitivity_times(values.data(), result.data());
  return result;
}

// Each pattern's g, or nothing if the model has no serial correlation.
std::vector<Vector> weight_slopes(const Covariance& covariance) {
  std::vector<Vector> slopes;
  if (!covariance.point.with_serial) return slopes;
  for (const Remainders& own : covariance.patterns.remainders) {
    slopes.push_back(sensitivity_times(own.process, Vector::Ones(own.process.size())));
  }
  return slopes;
}

std::vector<Shared> share(const Covariance& covariance, const std::vector<Vector>& slopes,
                          const Context& context) {
  const Patterns& patterns = covariance.patterns;
  const double ratio = covariance.point.time_ratio;
  const bool coupled = covariance.damping && ratio > 0, with_serial = covariance.point.with_serial;
  std::vector<Vector> Q_b, Q_g;
  if (coupled) Q_b = covariance.damping->times_each(patterns.weights());
  if (coupled && with_serial) {
    Q_g = covariance.damping->times_each([&](Index pattern) { return slopes[pattern]; });
  }
  std::vector<Shared> result(patterns.size());
  context.parallel_ranges(patterns.size(), kPatternsPerRun, [&](Index first, Index length) {
    for (Index pattern = first; pattern < first + length; ++pattern) {
      Shared& shared = result[pattern];
      const Autoregression& process = patterns.remainders[pattern].process;
      if (coupled) shared.b_K_b = ratio * Q_b[pattern].dot(patterns.remainders[pattern].weights);
      if (!with_serial) continue;
      const Vector &g = slopes[pattern], A_g = process.covariance_times(g);
      const double total = shared.g_total = g.sum(), g_A_g = g.dot(A_g);
      auto& terms = shared.serial_terms = {process.squared_slope_trace(), -2 * g_A_g, total * total, 0};
      if (!coupled) continue;
      shared.b_K_g = ratio * Q_b[pattern].dot(g);
      terms[1] += ratio * (4 * Q_b[pattern].dot(sensitivity_times(process, A_g)) + 2 * Q_g[pattern].dot(g));
      terms[2] -= 4 * total * shared.b_K_g + 2 * g_A_g * shared.b_K_b;
      terms[3] += 2 * total * total * shared.b_K_b;
    }
  });
  return result;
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
  return covariance.patterns.panel.sum_by_pattern(context, powers).transpose();
}

// M_j for each coefficient, and then for the serial correlation if the model has it.
std::vector<PeriodSum> period_slopes(const Covariance& covariance, const std::vector<Shared>& shared,
                                     const Matrix& powers, const Context& context) {
  const Matrix sums =
      covariance.patterns.panel.sum_by_pattern(context, [&](Index first, Index length) -> Matrix {
        return covariance.shares.segment(first, length).cwiseAbs2().asDiagonal() *
               covariance.gradients.middleRows(first, length);
      });
  std::vector<PeriodSum> slopes;
  for (Index column = 0; column < sums.cols(); ++column) slopes.push_back({{}, sums.col(column), {}});
  if (!covariance.point.with_serial) return slopes;
  Vector squares = powers.row(2);
  for (Index pattern = 0; pattern < squares.size(); ++pattern) squares[pattern] *= shared[pattern].g_total;
  slopes.push_back({covariance.patterns.sensitivity(), squares, -powers.row(1)});
  return slopes;
}

// Adds the terms in M_j, and the row and column of the time effects' variance.
void add_time_effects(const Covariance& covariance, const DampedTraces& damped, Traces& result) {
  const Index time = covariance.gradients.cols();
  const double ratio = covariance.point.time_ratio;
  const auto place = [&](Index slope) { return slope + (slope >= time); };
  result.single[time] = damped.precision_single;
  result.paired(time, time) = damped.precision_paired;
  for (Index one = 0; one < damped.single.size(); ++one) {
    result.single[place(one)] -= ratio * damped.single[one];
    result.paired(place(one), time) = result.paired(time, place(one)) = damped.squared[one];
    for (Index other = 0; other < damped.single.size(); ++other) {
      result.paired(place(one), place(other)) += ratio * ratio * damped.paired(one, other);
    }
  }
  if (covariance.point.with_serial && ratio > 0) {
    result.paired(time + 1, time + 1) -=
        2 * ratio * covariance.damping->trace(covariance.patterns.squared_sensitivity());
  }
}

}  // namespace

Traces traces(const Covariance& covariance, const Context& context) {
  const Panel& panel = covariance.patterns.panel;
  const Matrix& gradients = covariance.gradients;
  const bool with_serial = covariance.point.with_serial, two_way = covariance.damping != nullptr;
  const Index count = gradients.cols(), size = count + two_way + with_serial, serial = size - 1;
  const std::vector<Vector> slopes = weight_slopes(covariance);
  const std::vector<Shared> shared = share(covariance, slopes, context);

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
    for (Index pattern = 0; pattern < covariance.patterns.size(); ++pattern) {
      result.single[serial] +=
          powers(0, pattern) * covariance.patterns.remainders[pattern].process.log_determinant_slope() -
          powers(1, pattern) * shared[pattern].g_total;
      for (Index power = 0; power < 4; ++power) {
        result.paired(serial, serial) += powers(power, pattern) * shared[pattern].serial_terms[power];
      }
    }
  }
  if (two_way) {
    const std::vector<PeriodSum> sums_by_period = period_slopes(covariance, shared, powers, context);
    add_time_effects(covariance, covariance.damping->traces(sums_by_period, slopes), result);
  }
  return result;
}

}  // namespace spatialpanel::components
