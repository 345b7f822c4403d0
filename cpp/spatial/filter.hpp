// The spatial filter I - dW: its log-determinant with two derivatives, and its inverse.
#pragma once

#include "spatial/determinant.hpp"

namespace spatialpanel {

// A W that is similar to a symmetric matrix is factorised on its own pattern. Any other goes through
// (I - dW)'(I - dW). Each filter has a factor of its own; the analysis is shared. Where W's eigenvalues are
// known they give the log-determinant and its derivatives, and the factor waits until a solve needs it.
class Filter {
 public:
  // The analysed family of these weights' filters, with memory reserved for `factors` of them.
  static std::shared_ptr<const Family> analyse(const Neighbours& neighbours, int factors,
                                               const Context& context);

  Filter(std::shared_ptr<const Neighbours> neighbours, std::shared_ptr<const Family> family)
      : neighbours_(std::move(neighbours)), determinant_(std::move(family)) {}

  const Neighbours& neighbours() const { return *neighbours_; }

  // False if I - dW is singular, or past a singularity where that can be seen.
  bool update(double parameter, const Context& context);

  double log_determinant() const;
  double slope(const Context& context);
  double curvature(const Probes& probes, const Context& context);
  // The diagonal of W (I - dW)^-1, exactly. It sums to minus the slope.
  Vector diagonal(const Context& context) const;

  // Solves (I - dW) x = block, or its transpose, in place for a row-major block.
  void solve(double* block, Index width, bool transposed, const Context& context) const;

 private:
  double weight() const { return neighbours_->symmetrizable() ? 1.0 : 0.5; }
  Member member(int order) const { return Member::polynomial(Matrix::Ones(1, 1), parameter_, order); }
  const Determinant& factorised(const Context& context) const;

  std::shared_ptr<const Neighbours> neighbours_;
  mutable Determinant determinant_;
  std::unique_ptr<std::mutex> factorising_ = std::make_unique<std::mutex>();
  Eigen::ArrayXd multipliers_;  // the eigenvalues of W (I - dW)^-1, where W's are known
  double parameter_ = 0;
};

}  // namespace spatialpanel
