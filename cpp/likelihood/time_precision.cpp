#include "likelihood/time_precision.hpp"

#include <cmath>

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
}

TimeMatrix TimePrecision::derivative(std::initializer_list<int> parameters) const {
  const Index in_phi = std::count(parameters.begin(), parameters.end(), kPhi);
  const Index order = std::count(parameters.begin(), parameters.end(), kSerial);
  const auto shrinkage = [&](Index serials) {
    if (in_phi + serials == 0) return shrinkage_.value;
    const int first = in_phi > 0 ? kPhi : kSerial, second = serials > 0 ? kSerial : kPhi;
    return in_phi + serials == 1 ? shrinkage_.slope[first] : shrinkage_.curvature(first, second);
  };
  const double own = in_phi == 0;
  TimeMatrix result{own * diagonal_.col(order), own * below_.col(order), Eigen::Matrix3d::Zero()};
  // Leibniz's rule over the three factors of k aa'.
  constexpr double kFactorial[] = {1, 1, 2};
  for (Index left = 0; left <= order; ++left) {
    for (Index right = 0; left + right <= order; ++right) {
      const Index rest = order - left - right;
      result.core(left, right) =
          -shrinkage(rest) * kFactorial[order] / (kFactorial[left] * kFactorial[right] * kFactorial[rest]);
    }
  }
  return result;
}

void TimePrecision::apply(const TimeMatrix& matrix, const double* cells, Index units, double* out,
                          const Context& context) const {
  const Index size = periods(), rank = matrix.core.isZero(0) ? 0 : serial_ ? 3 : 1;
  Matrix images = Matrix::Zero(size, rank);
  for (Index column = 0; column < rank; ++column) {
    for (Index other = 0; other < rank; ++other)
      images.col(column) += matrix.core(other, column) * sums_.col(other);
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
        image += sums_.col(column).dot(values) * images.col(column);
    }
  });
}

TimeMatrix TimePrecision::products(const double* left, const double* right, Index units,
                                   const Context& context) const {
  const Index size = periods(), rank = serial_ ? 3 : 1;
  const Matrix all = context.parallel_sum(units, rows_per_task(2 * size), [&](Index first, Index count) {
    Matrix part = Matrix::Zero(2 * size + 9, 1);
    double *diagonal = part.data(), *below = diagonal + size;
    Eigen::Map<Eigen::Matrix3d> core(below + size);
    Eigen::Vector3d on_left = Eigen::Vector3d::Zero(), on_right = on_left;
    for (Index unit = first; unit < first + count; ++unit) {
      const double *one = left + unit * size, *other = right + unit * size;
      for (Index now = 0; now < size; ++now) diagonal[now] += one[now] * other[now];
      for (Index now = 1; serial_ && now < size; ++now)
        below[now] += one[now] * other[now - 1] + one[now - 1] * other[now];
      for (Index column = 0; column < rank; ++column) {
        on_left[column] = sums_.col(column).dot(Periods(one, size));
        on_right[column] = sums_.col(column).dot(Periods(other, size));
      }
      core += on_left * on_right.transpose();
    }
    return part;
  });
  return {Periods(all.data(), size), Periods(all.data() + size, size),
          Eigen::Map<const Eigen::Matrix3d>(all.data() + 2 * size)};
}

Vector TimePrecision::solve(const Vector& values) const {
  return process_.covariance_times(values).array() + folded_phi_ * values.sum();
}

}  // namespace spatialpanel
