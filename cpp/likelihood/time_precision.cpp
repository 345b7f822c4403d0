#include "likelihood/time_precision.hpp"

#include <cmath>

#include "support/blas.hpp"

namespace spatialpanel {
namespace {

using Periods = Eigen::Map<const Vector>;

// One step of the process, as a function of the serial parameter: a value is `carried` times the one before,
// plus a fresh part of this precision.
struct Transition {
  // The first period follows an endless past, which `lag` = 0 stands for.
  Transition(const Jet& serial, double lag) {
    const auto power = [&](int order) { return lag < order ? 0 : std::pow(serial.value, lag - order); };
    if (lag > 0) carried = serial.through(power(0), lag * power(1), lag * (lag - 1) * power(2));
    precision = lag == 1 ? Jet(1) : (1 - serial) * (1 + serial) / ((1 - carried) * (1 + carried));
    link = precision * carried;
    back = link * carried;
    // Written as products, these keep their digits near a unit root.
    sum = precision * (1 - carried);
    back_sum = sum * carried;
    total = sum * (1 - carried);
    log_variance = -log(precision);
  }

  Jet carried, precision, link, back, sum, back_sum, total, log_variance;
};

Eigen::RowVector3d in_serial(const Jet& number) {
  return {number.value, number.slope[kSerial], number.curvature(kSerial, kSerial)};
}

}  // namespace

TimePrecision::TimePrecision(const Structure& structure, double phi, double serial)
    : serial_(structure.parts.serial),
      process_({structure.positions.begin(), structure.positions.end()}, serial_ ? serial : 0) {
  const Parts& parts = structure.parts;
  const Jet correlation = serial_ ? Jet::variable(kSerial, serial) : Jet(0);
  diagonal_ = below_ = sums_ = Matrix::Zero(periods(), 3);
  double lag = 0;
  Transition step(correlation, lag);
  for (Index now = 0; now < periods(); ++now) {
    if (now > 0) {
      const double next =
          static_cast<double>(structure.positions[now]) - static_cast<double>(structure.positions[now - 1]);
      if (next != lag) step = Transition(correlation, lag = next);
      below_.row(now) = -in_serial(step.link);
      diagonal_.row(now - 1) += in_serial(step.back);
      sums_.row(now - 1) -= in_serial(step.back_sum);
    }
    diagonal_.row(now) = in_serial(step.precision);
    sums_.row(now) = in_serial(step.sum);
    total_ = total_ + step.total;
    process_log_determinant_ = process_log_determinant_ + step.log_variance;
  }

  direction_ = Vector::Ones(periods());
  process_.whiten(direction_.data());
  direction_.normalize();
  if (parts.effects == Effects::kFixed) {
    shrinkage_ = 1 / total_;
    effects_log_determinant_ = log(total_ / static_cast<double>(periods()));
    removed_ = 1;
  } else if (parts.has(kPhi) && !parts.latent_effects()) {
    const Jet ratio = Jet::variable(kPhi, phi), growth = 1 + total_ * ratio;
    shrinkage_ = ratio / growth;
    effects_log_determinant_ = log(growth);
    removed_ = 1 - 1 / std::sqrt(growth.value);
    folded_phi_ = phi;
  }
  columns_ = sums_.leftCols(serial_ ? 3 : 1);
  if (structure.trends()) fold_trends(structure.absorbed->trends);
}

void TimePrecision::fold_trends(const Matrix& trends) {
  const Index size = periods(), width = 1 + trends.cols(), orders = serial_ ? 3 : 1;
  terms_.resize(size, width);
  terms_ << Vector::Ones(size), trends;
  columns_.resize(size, width * orders);
  Matrix products[3];
  for (Index order = 0; order < 3; ++order) {
    const auto below = below_.col(order).tail(size - 1).asDiagonal();
    Matrix image = diagonal_.col(order).asDiagonal() * terms_;
    image.bottomRows(size - 1) += below * terms_.topRows(size - 1);
    image.topRows(size - 1) += below * terms_.bottomRows(size - 1);
    image.col(0) = sums_.col(order);
    if (order < orders) columns_.middleCols(order * width, width) = image;
    products[order] = blas::cross(blas::view(terms_), blas::view(image));
  }
  Matrix inverse = Matrix::Identity(width, width), factor = products[0];
  require(blas::solve_positive(products[0], inverse) && blas::cholesky(blas::view(factor)),
          "the trends must be independent");
  const Matrix first = blas::product(inverse, products[1]), second = blas::product(inverse, products[2]);
  const Matrix squared = blas::product(first, first);
  shrinkages_[0] = inverse;
  shrinkages_[1] = -blas::product(first, inverse);
  shrinkages_[2] = blas::product(2 * squared - second, inverse);
  effects_log_determinant_ = 2 * factor.diagonal().array().log().sum() - std::log(static_cast<double>(size));
  effects_log_determinant_.slope[kSerial] = first.trace();
  effects_log_determinant_.curvature(kSerial, kSerial) = second.trace() - squared.trace();
}

void TimePrecision::remove_trends(double* cells, Index units) const {
  if (terms_.size() == 0) return;
  const Matrix weights = blas::product(columns_.leftCols(terms_.cols()), shrinkages_[0]);
  for (Index unit = 0; unit < units; ++unit) {
    Eigen::Map<Vector> values(cells + unit * periods(), periods());
    for (Index term = 0; term < terms_.cols(); ++term)
      values -= weights.col(term).dot(values) * terms_.col(term);
  }
}

TimeMatrix TimePrecision::derivative(std::initializer_list<int> parameters) const {
  const Index in_phi = std::count(parameters.begin(), parameters.end(), kPhi);
  const Index order = std::count(parameters.begin(), parameters.end(), kSerial);
  const Index width = std::max<Index>(terms_.cols(), 1), rank = columns_.cols();
  const auto shrinkage = [&](Index serials) -> Matrix {
    if (terms_.size() > 0) return shrinkages_[serials];
    if (in_phi + serials == 0) return Matrix::Constant(1, 1, shrinkage_.value);
    const int first = in_phi > 0 ? kPhi : kSerial, second = serials > 0 ? kSerial : kPhi;
    return Matrix::Constant(
        1, 1, in_phi + serials == 1 ? shrinkage_.slope[first] : shrinkage_.curvature(first, second));
  };
  const double own = in_phi == 0;
  TimeMatrix result{own * diagonal_.col(order), own * below_.col(order), Matrix::Zero(rank, rank)};
  if (order > 0 && !serial_) return result;
  // Leibniz's rule over the three factors of k aa'.
  constexpr double kFactorial[] = {1, 1, 2};
  for (Index left = 0; left <= order; ++left) {
    for (Index right = 0; left + right <= order; ++right) {
      const Index rest = order - left - right;
      result.core.block(left * width, right * width, width, width) =
          -shrinkage(rest) * kFactorial[order] / (kFactorial[left] * kFactorial[right] * kFactorial[rest]);
    }
  }
  return result;
}

void TimePrecision::apply(const TimeMatrix& matrix, const double* cells, Index units, double* out,
                          const Context& context) const {
  const Index size = periods(), rank = matrix.core.isZero(0) ? 0 : columns_.cols();
  Matrix images = Matrix::Zero(size, rank);
  for (Index column = 0; column < rank; ++column) {
    for (Index other = 0; other < rank; ++other)
      images.col(column) += matrix.core(other, column) * columns_.col(other);
  }
  context.parallel_ranges(units, rows_per_task(size), [&](Index first, Index count) {
    for (Index unit = first; unit < first + count; ++unit) {
      const Periods values(cells + unit * size, size);
      Eigen::Map<Vector> image(out + unit * size, size);
      image = matrix.diagonal.cwiseProduct(values);
      if (serial_) {
        image.tail(size - 1) += matrix.below.tail(size - 1).cwiseProduct(values.head(size - 1));
        image.head(size - 1) += matrix.below.tail(size - 1).cwiseProduct(values.tail(size - 1));
      }
      for (Index column = 0; column < rank; ++column)
        image += columns_.col(column).dot(values) * images.col(column);
    }
  });
}

TimeMatrix TimePrecision::products(const double* left, const double* right, Index units,
                                   const Context& context) const {
  const Index size = periods(), rank = columns_.cols();
  const Matrix all = context.parallel_sum(units, rows_per_task(2 * size), [&](Index first, Index count) {
    Matrix part = Matrix::Zero(2 * size + rank * rank, 1);
    double *diagonal = part.data(), *below = diagonal + size;
    Eigen::Map<Matrix> core(below + size, rank, rank);
    Vector on_left(rank);
    for (Index unit = first; unit < first + count; ++unit) {
      const double *one = left + unit * size, *other = right + unit * size;
      for (Index now = 0; now < size; ++now) diagonal[now] += one[now] * other[now];
      for (Index now = 1; serial_ && now < size; ++now)
        below[now] += one[now] * other[now - 1] + one[now - 1] * other[now];
      for (Index column = 0; column < rank; ++column)
        on_left[column] = columns_.col(column).dot(Periods(one, size));
      for (Index column = 0; column < rank; ++column)
        core.col(column) += columns_.col(column).dot(Periods(other, size)) * on_left;
    }
    return part;
  });
  return {Periods(all.data(), size), Periods(all.data() + size, size),
          Eigen::Map<const Matrix>(all.data() + 2 * size, rank, rank)};
}

Vector TimePrecision::solve(const Vector& values) const {
  return process_.covariance_times(values).array() + folded_phi_ * values.sum();
}

}  // namespace spatialpanel
