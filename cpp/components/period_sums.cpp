#include "components/period_sums.hpp"

#include <algorithm>
#include <cmath>

namespace spatialpanel::components {
namespace {

double faded(double serial, double lag) { return lag == 0 ? 1 : unless_faded(std::pow(serial, lag)); }

// A vector with a 0 before and after it, so that the first and last periods need no cases of their own.
Vector padded(const Vector& values) {
  Vector result = Vector::Zero(values.size() + 2);
  result.segment(1, values.size()) = values;
  return result;
}

// Entry (i, j) of G A G, for A = B^-1, adds up the covariances of periods i - 1 to i + 1 with j - 1 to j + 1.
// If i >= j + 2 they all share the decay from j + 1 to i - 1, and the rest is a factor of i times one of j.
void add_squared_sensitivity(const Patterns& patterns, Index pattern, FadingSum& sum) {
  const std::vector<int>& periods = patterns.panel.patterns[pattern];
  const Autoregression& process = patterns.remainders[pattern].process;
  const Index size = process.size();
  const double serial = patterns.serial, fresh = (1 - serial) * (1 + serial);
  const double scale = patterns.panel.counts[pattern] / fresh;
  const auto apart = [&](Index later, Index earlier) {
    const std::vector<std::int64_t>& positions = patterns.panel.positions;
    return static_cast<double>(positions[later]) - static_cast<double>(positions[earlier]);
  };
  const Vector carried = padded(process.carried()), diagonal = padded(process.sensitivity_diagonal()),
               below = padded(process.sensitivity_below());
  Vector reach = Vector::Zero(size + 2);  // each step's length times its precision
  for (Index now = 2; now <= size; ++now) {
    reach[now] =
        apart(periods[now - 1], periods[now - 2]) * fresh / ((1 - carried[now]) * (1 + carried[now]));
  }
  Vector &later = sum.later[pattern], &earlier = sum.earlier[pattern];
  later = earlier = Vector::Zero(size);
  for (Index own = 0, now = 1; own < size; ++own, ++now) {
    const Index period = periods[own], next = now + 1;
    // Row `now` of G times the correlations with the period before, with this one and with the next.
    const double back = below[now] + carried[now] * (diagonal[now] + carried[next] * below[next]),
                 level = carried[now] * below[now] + diagonal[now] + carried[next] * below[next],
                 ahead = below[next] + carried[next] * (diagonal[now] + carried[now] * below[now]);
    sum.band[patterns.envelope.at(period, period)] +=
        scale * (back * below[now] + level * diagonal[now] + ahead * below[next]);
    // `ahead` and `back` again, less their decay across any periods that the pattern skips.
    if (own + 1 < size) {
      earlier[own] = (reach[next] - reach[now] * carried[now] * carried[now]) *
                     faded(serial, apart(period + 1, period) - 1);
    }
    if (own == 0) continue;
    later[own] = scale * (reach[now] - reach[next] * carried[next] * carried[next]) *
                 faded(serial, apart(period, period - 1) - 1);
    const Index before = periods[own - 1];
    double link = scale * (back * (carried[own] * below[own] + diagonal[own]) + level * below[now]);
    // The fading part covers this pair too if periods lie between them, though it does not hold there.
    if (period - before > 1)
      link -= later[own] * earlier[own - 1] * faded(serial, apart(period - 1, before + 1));
    sum.band[patterns.envelope.at(period, before)] += link;
  }
}

}  // namespace

Patterns::Patterns(const Panel& panel, double serial, bool linked)
    : panel(panel),
      serial(serial),
      linked(linked),
      remainders(remainders_by_pattern(panel, serial)),
      envelope(panel, linked) {}

ByPattern Patterns::weights() const {
  return [this](Index pattern) { return remainders[pattern].weights; };
}

PeriodSum Patterns::precision(const Vector& shares, const Context& context) const {
  require(shares.size() == panel.units(), "one share per unit is needed");
  PeriodSum sum{Vector::Zero(envelope.entries()), {}, {}};
  sum.squares = panel.sum_by_pattern(
      context, [&](Index first, Index count) -> Matrix { return shares.segment(first, count).array() - 1; });
  for (Index pattern = 0; pattern < size(); ++pattern) {
    const std::vector<int>& periods = panel.patterns[pattern];
    sum.squares[pattern] /= remainders[pattern].total;
    remainders[pattern].process.for_precision([&](Index row, Index column, double entry) {
      if (row == column || (linked && row > column)) {
        sum.band[envelope.at(periods[row], periods[column])] += panel.counts[pattern] * entry;
      }
    });
  }
  return sum;
}

Vector Patterns::sensitivity() const {
  Vector band = Vector::Zero(envelope.entries());
  for (Index pattern = 0; pattern < size(); ++pattern) {
    const std::vector<int>& periods = panel.patterns[pattern];
    const Autoregression& process = remainders[pattern].process;
    const double count = panel.counts[pattern];
    for (Index now = 0; now < process.size(); ++now) {
      band[envelope.at(periods[now], periods[now])] += count * process.sensitivity_diagonal()[now];
      if (now > 0)
        band[envelope.at(periods[now], periods[now - 1])] += count * process.sensitivity_below()[now];
    }
  }
  return band;
}

FadingSum Patterns::squared_sensitivity() const {
  FadingSum sum{Vector::Zero(envelope.entries()), Vector::Zero(panel.periods()), std::vector<Vector>(size()),
                std::vector<Vector>(size())};
  sum.steps = Autoregression(panel.positions, serial).carried().unaryExpr(&unless_faded);
  for (Index pattern = 0; pattern < size(); ++pattern) add_squared_sensitivity(*this, pattern, sum);
  return sum;
}

Matrix Patterns::spread(const ByPattern& vectors, Index first, Index count) const {
  Matrix rows = Matrix::Zero(count, panel.periods());
  for (Index row = 0; row < count; ++row) {
    const Vector values = vectors(first + row);
    const std::vector<int>& periods = panel.patterns[first + row];
    for (Index own = 0; own < values.size(); ++own) rows(row, periods[own]) = values[own];
  }
  return rows;
}

bool Patterns::well_filled(Index first, Index count) const {
  double filled = 0;
  for (Index pattern = first; pattern < first + count; ++pattern) {
    const double share = double(panel.patterns[pattern].size()) / double(panel.periods());
    filled += share * share;
  }
  return 10 * filled > static_cast<double>(count);
}

Matrix Patterns::outer_sum(const ByPattern& left, const ByPattern& right, const Context& context) const {
  Matrix sum = Matrix::Zero(panel.periods(), panel.periods());
  for (Index first = 0; first < size(); first += kPatternsPerRun) {
    context.check();
    const Index count = std::min(kPatternsPerRun, size() - first);
    if (well_filled(first, count)) {
      add_product(blas::view(spread(left, first, count)), blas::kTransposed,
                  blas::view(spread(right, first, count)), blas::kPlain, sum, context);
      continue;
    }
    for (Index pattern = first; pattern < first + count; ++pattern) {
      const std::vector<int>& periods = panel.patterns[pattern];
      const Vector rows = left(pattern), columns = right(pattern);
      for (Index column = 0; column < columns.size(); ++column) {
        double* out = sum.col(periods[column]).data();
        for (Index row = 0; row < rows.size(); ++row) out[periods[row]] += rows[row] * columns[column];
      }
    }
  }
  return sum;
}

Matrix Patterns::dense(const PeriodSum& sum, const std::vector<Vector>& slopes,
                       const Context& context) const {
  const auto left = [&](Index pattern) {
    Vector half = sum.squares[pattern] / 2 * remainders[pattern].weights;
    if (sum.mixed.size() > 0) half += sum.mixed[pattern] * slopes[pattern];
    return half;
  };
  const Matrix half = outer_sum(left, weights(), context);
  if (sum.band.size() == 0) return half + half.transpose();
  return half + half.transpose() + envelope.dense(sum.band);
}

void add_product(blas::Block left, blas::Form left_form, blas::Block right, blas::Form right_form,
                 Matrix& out, const Context& context) {
  const Index depth = left_form == blas::kPlain ? left.columns : left.rows;
  // Ranges wide enough for the BLAS to be efficient, and long enough to be worth a thread.
  const Index width = std::max<Index>(128, 4'000'000 / std::max<Index>(1, depth * out.rows()));
  context.parallel_ranges(out.cols(), width, [&](Index first, Index count) {
    const blas::Block part =
        right_form == blas::kPlain ? right.part(0, first, right.rows, count) : right.row_range(first, count);
    blas::multiply(1, left, left_form, part, right_form, 1,
                   blas::view(out).part(0, first, out.rows(), count));
  });
}

}  // namespace spatialpanel::components
