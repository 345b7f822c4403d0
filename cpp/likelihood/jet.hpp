// Numbers that carry their first two derivatives in phi, the spatial error and the serial parameter.
#pragma once

#include <cmath>
#include <initializer_list>

#include "support/types.hpp"

namespace spatialpanel {

struct Jet {
  static constexpr int kVariables = 3;

  Jet(double constant = 0) : value(constant) {}

  static Jet variable(int parameter, double value) {
    Jet result(value);
    result.slope[parameter] = 1;
    return result;
  }

  // f of this number, given f and its two derivatives there.
  Jet through(double image, double first, double second) const {
    Jet result(image);
    result.slope = first * slope;
    result.curvature = first * curvature + second * slope * slope.transpose();
    return result;
  }

  // The derivative in the listed parameters: none, one or two.
  double derivative(std::initializer_list<int> parameters) const {
    if (parameters.size() == 0) return value;
    const int* first = parameters.begin();
    return parameters.size() == 1 ? slope[first[0]] : curvature(first[0], first[1]);
  }

  double value;
  Eigen::Vector3d slope = Eigen::Vector3d::Zero();
  Eigen::Matrix3d curvature = Eigen::Matrix3d::Zero();
};

inline Jet operator+(Jet left, const Jet& right) {
  left.value += right.value;
  left.slope += right.slope;
  left.curvature += right.curvature;
  return left;
}

inline Jet operator*(const Jet& left, const Jet& right) {
  Jet result(left.value * right.value);
  result.slope = left.value * right.slope + right.value * left.slope;
  result.curvature = left.value * right.curvature + right.value * left.curvature +
                     left.slope * right.slope.transpose() + right.slope * left.slope.transpose();
  return result;
}

inline Jet operator-(const Jet& number) { return number.through(-number.value, -1, 0); }
inline Jet operator-(const Jet& left, const Jet& right) { return left + -right; }

inline Jet operator/(const Jet& left, const Jet& right) {
  const double inverse = 1 / right.value;
  return left * right.through(inverse, -inverse * inverse, 2 * inverse * inverse * inverse);
}

inline Jet log(const Jet& number) {
  return number.through(std::log(number.value), 1 / number.value, -1 / (number.value * number.value));
}

}  // namespace spatialpanel
