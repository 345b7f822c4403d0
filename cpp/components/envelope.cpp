#include "components/envelope.hpp"

#include <algorithm>
#include <cmath>

namespace spatialpanel::components {
namespace {

// A number with its derivative in one direction.
struct Dual {
  double value = 0, slope = 0;

  Dual operator*(Dual other) const {
    return {value * other.value, slope * other.value + value * other.slope};
  }
  void operator-=(Dual other) { value -= other.value, slope -= other.slope; }
  friend Dual unless_faded(Dual number) { return {unless_faded(number.value), unless_faded(number.slope)}; }
};

double reciprocal(double number) { return 1 / number; }
Dual reciprocal(Dual number) { return {1 / number.value, -number.slope / number.value / number.value}; }

// A plain loop, since a column of a balanced panel has one or two entries.
void add_column(Matrix& target, Index to, double scale, const Matrix& source, Index from) {
  const Index size = target.rows();
  double* out = target.data() + to * size;
  const double* in = source.data() + from * size;
  for (Index row = 0; row < size; ++row) out[row] += scale * in[row];
}

// It also clears what has faded.
void scale_column(Matrix& target, Index column, double scale) {
  double* values = target.data() + column * target.rows();
  for (Index row = 0; row < target.rows(); ++row) values[row] = unless_faded(scale * values[row]);
}

}  // namespace

Envelope::Envelope(const Panel& panel, bool linked) : firsts_(panel.periods()), offsets_(panel.periods()) {
  for (Index row = 0; row < periods(); ++row) firsts_[row] = std::max<Index>(0, row - 2 * linked);
  if (linked) {
    for (const std::vector<int>& own : panel.patterns) {
      for (size_t now = 1; now < own.size(); ++now) {
        firsts_[own[now]] = std::min<Index>(firsts_[own[now]], own[now - 1]);
      }
    }
  }
  for (Index row = 0, start = 0; row < periods(); ++row) {
    offsets_[row] = start - firsts_[row];
    start = offsets_[row] + row + 1;
  }
}

Vector Envelope::identity() const {
  Vector band = Vector::Zero(entries());
  for (Index row = 0; row < periods(); ++row) band[at(row, row)] = 1;
  return band;
}

Matrix Envelope::dense(const Vector& band) const {
  Matrix result = Matrix::Zero(periods(), periods());
  for (Index row = 0; row < periods(); ++row) {
    for (Index column = first(row); column <= row; ++column) {
      result(row, column) = result(column, row) = band[at(row, column)];
    }
  }
  return result;
}

Matrix Envelope::times(const Vector& band, const Matrix& rows) const {
  Matrix result = Matrix::Zero(rows.rows(), periods());
  for (Index row = 0; row < periods(); ++row) {
    for (Index column = first(row); column <= row; ++column) {
      const double entry = unless_faded(band[at(row, column)]);
      if (entry == 0) continue;
      add_column(result, row, entry, rows, column);
      if (column < row) add_column(result, column, entry, rows, row);
    }
  }
  return result;
}

double Envelope::trace_of_product(const Vector& left, const Vector& right) const {
  double diagonal = 0;
  for (Index row = 0; row < periods(); ++row) diagonal += left[at(row, row)] * right[at(row, row)];
  return 2 * left.dot(right) - diagonal;
}

EnvelopeFactor::EnvelopeFactor(const Envelope& envelope, Vector band)
    : envelope_(envelope), below_(envelope.periods()), band_(std::move(band)), factor_(band_) {
  for (int row = 0; row < envelope.periods(); ++row) {
    for (Index column = envelope.first(row); column < row; ++column) below_[column].push_back(row);
  }
  factorise(factor_.data());
  inverse_.resize(factor_.size());
  invert(factor_.data(), inverse_.data());
}

// Leaves L under the diagonal, and 1 / D on it.
template <class Number>
void EnvelopeFactor::factorise(Number* band) const {
  for (Index column = 0; column < envelope_.periods(); ++column) {
    const std::vector<int>& rows = below_[column];
    Number& pivot = band[envelope_.at(column, column)];
    pivot = reciprocal(pivot);
    // From the bottom up, so that the rows above are not yet divided by the pivot.
    for (size_t one = rows.size(); one-- > 0;) {
      Number& entry = band[envelope_.at(rows[one], column)];
      const Number multiplier = unless_faded(entry * pivot);
      for (size_t other = 0; other <= one; ++other) {
        band[envelope_.at(rows[one], rows[other])] -= multiplier * band[envelope_.at(rows[other], column)];
      }
      entry = multiplier;
    }
  }
}

// Takahashi's recurrence, from Y L = L'^-1 D^-1.
template <class Number>
void EnvelopeFactor::invert(const Number* factor, Number* inverse) const {
  for (Index column = envelope_.periods() - 1; column >= 0; --column) {
    const auto fill = [&](Index row, Number sum) {
      for (const int other : below_[column]) {
        sum -= inverse[envelope_.at(row, other)] * factor[envelope_.at(other, column)];
      }
      inverse[envelope_.at(row, column)] = unless_faded(sum);
    };
    for (const int row : below_[column]) fill(row, Number{});
    fill(column, factor[envelope_.at(column, column)]);
  }
}

double EnvelopeFactor::log_determinant() const {
  Vector pivots(envelope_.periods());
  for (Index row = 0; row < pivots.size(); ++row) pivots[row] = factor_[envelope_.at(row, row)];
  return -pivots.array().log().sum();
}

Matrix EnvelopeFactor::solve(Matrix rows) const {
  for (Index now = 0; now < envelope_.periods(); ++now) {
    for (Index earlier = envelope_.first(now); earlier < now; ++earlier) {
      add_column(rows, now, -factor_[envelope_.at(now, earlier)], rows, earlier);
    }
    if (envelope_.first(now) < now) scale_column(rows, now, 1);
  }
  for (Index now = envelope_.periods() - 1; now >= 0; --now) {
    scale_column(rows, now, factor_[envelope_.at(now, now)]);
    for (const int later : below_[now])
      add_column(rows, now, -factor_[envelope_.at(later, now)], rows, later);
    if (!below_[now].empty()) scale_column(rows, now, 1);
  }
  return rows;
}

// Y band Y is the slope of the inverse as H moves against `band`.
Vector EnvelopeFactor::sandwich(const Vector& band) const {
  std::vector<Dual> factor(band.size()), inverse(band.size());
  for (Index entry = 0; entry < band.size(); ++entry) factor[entry] = {band_[entry], -band[entry]};
  factorise(factor.data());
  invert(factor.data(), inverse.data());
  Vector result(band.size());
  for (Index entry = 0; entry < band.size(); ++entry) result[entry] = inverse[entry].slope;
  return result;
}

// Column r of `sums` is the faded sum over t >= s + 2 of Y_tr later_t. Takahashi's recurrence gives column s
// from those under it, so Y is never needed outside the envelope.
double EnvelopeFactor::fading_sum(const Matrix& later, const Matrix& earlier, const Vector& steps) const {
  Matrix sums = Matrix::Zero(later.rows(), later.cols());
  double total = 0;
  for (Index now = envelope_.periods() - 3; now >= 0; --now) {
    for (const int row : below_[now]) {
      scale_column(sums, row, steps[now + 2]);
      add_column(sums, row, inverse_[envelope_.at(now + 2, row)], later, now + 2);
      add_column(sums, now, -factor_[envelope_.at(row, now)], sums, row);
    }
    total += sums.col(now).dot(earlier.col(now));
  }
  return total;
}

}  // namespace spatialpanel::components
