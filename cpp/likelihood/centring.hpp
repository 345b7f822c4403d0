// Period effects in a balanced panel, where absorbing them takes no more than a weighted mean of each period.
#pragma once

#include "likelihood/time_precision.hpp"
#include "spatial/determinant.hpp"

namespace spatialpanel {

// With D the period dummies, A = B'B and P the precision before they are absorbed, C = D'PD is s M, for
// s = 1'A1. Latent unit effects change that along the constant alone, where q = 1'Ax takes the place of s.
// Here x = S^-1 1 is what those effects leave of a constant, and S = I + c phi A.
class Centring {
 public:
  // `effects` holds the factor of S, or is null if the effects are not latent.
  Centring(const Structure& structure, const TimePrecision& time, double spatial, double effect_scale,
           const Determinant* effects, const Context& context);

  // log|C| less log|D'D| and the log-determinant of M. Its derivatives cost a solve, and are made on request.
  Jet log_determinant(const Determinant* effects, bool derivatives, const Context& context) const;

  // The period effects of each column: a row per period. With latent effects, `sums` holds each column's
  // units times a, which are left net of the period effects.
  RowMatrix predict(const std::vector<double*>& columns, RowMatrix& sums, const Context& context) const;

  // Completes a solve with K and C together. `effects` has been through S^-1; `periods` holds loads.
  void solve(Eigen::Map<RowMatrix> effects, Eigen::Map<RowMatrix> periods) const;

  // The w for which tr(C^-1 D'P (I (x) F) D) is w'F1, whatever F.
  Vector trace_weights() const;
  // The derivatives of w'values.
  Parameters trace_slopes(const Vector& values, const Determinant* effects, const Context& context) const;

  const Vector& remainder() const { return levels_[1].remainder; }

 private:
  // x, Ax and 1'Ax: at phi = 0, and then at the model's phi.
  struct Level {
    Vector remainder, weighted;
    double information;
  };
  Level level(Vector remainder, double ratio, const Context& context) const;
  Jet information(const Level& level, const Determinant* effects, const Context& context) const;

  const Structure& structure_;
  TimePrecision time_;
  double spatial_, effect_scale_;
  Level levels_[2];
};

}  // namespace spatialpanel
