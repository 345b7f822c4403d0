// Generalised spatial two-stage least squares of y = Xb + lag Wy + u, u = error Mu + v.
#pragma once

#include "instrumental/samples.hpp"

namespace spatialpanel::instrumental {

// Estimates for each sample of a block, NaN where the model is not identified. It also holds the scratch
// space, so that a bootstrap allocates once.
struct Fits {
  Matrix first, final;  // b and then the lag, a column per sample
  Vector error, moment_sigma2, sigma2;
  RowMatrix residuals;  // u
  Matrix triangle;      // of the last sample's last regression

  Coordinates coordinates;
  RowMatrix lagged_residuals;
  Matrix system;
};

// Everything that does not depend on the response.
class Model {
 public:
  // `instruments` has orthonormal columns. The error parameter is sought between -bound and bound.
  Model(Links links, Matrix regressors, Matrix lagged_regressors, Matrix instruments, double bound);

  Index units() const { return regressors_.rows(); }
  Index coefficients() const { return regressors_.cols() + (links_.lag != nullptr); }
  const Links& links() const { return links_; }
  const Matrix& regressors() const { return regressors_; }
  // MX; empty without a spatial error.
  const Matrix& lagged_regressors() const { return lagged_regressors_; }

  // Each step needs the one before. The first gives `first`; the second `error`, `moment_sigma2` and
  // `final`; the third `residuals` and `sigma2`.
  void first_step(const RowMatrix& responses, const Lags& lags, Fits& fits) const;
  void second_step(const RowMatrix& responses, const Lags& lags, Fits& fits) const;
  void find_variance(const RowMatrix& responses, const Lags& lags, Fits& fits) const;
  // All three.
  void fit(const RowMatrix& responses, const Lags& lags, Fits& fits) const;

 private:
  void regress(Fits& fits, Matrix& estimates) const;
  // u, and Mu if there is a spatial error.
  void find_residuals(const RowMatrix& responses, const Lags& lags, const Matrix& estimates,
                      Fits& fits) const;

  Links links_;
  Matrix regressors_, lagged_regressors_, instruments_;
  FixedCoordinates fixed_;
  double bound_, trace_ = 0;
};

}  // namespace spatialpanel::instrumental
