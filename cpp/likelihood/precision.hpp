// The inverse P of the disturbances' covariance Omega, and log|Omega|.
#pragma once

#include "likelihood/centring.hpp"
#include "likelihood/products.hpp"
#include "spatial/filter.hpp"

namespace spatialpanel {

// Fixed effects take from the lag's score the sum of `weights` times W (I - lag W)^-1 `sources`. Both have a
// row per unit.
struct LagProbes {
  RowMatrix sources, weights;
};

// Every model is P = Q - QZ K^-1 Z'Q, with Q = M (x) B'B. The latent terms Z are the random effects, where
// they stand outside the spatial process, and a dummy for each missing cell and each period effect;
// K = Z'QZ, plus the identity on the random effects. So P is the precision of the contrasts that the dummies
// leave. A balanced panel has a sparse K only with random effects, where it is I + c phi B'B, and its period
// effects are a `Centring`. Absorbed effects are further columns of Z.
class Precision {
 public:
  explicit Precision(std::shared_ptr<const Structure> structure);

  // False if the parameters are not admissible.
  bool update(const Parameters& parameters, const Context& context);

  // With gaps, this lacks a constant: minus log|D'D|, for the dummies D of any fixed effects.
  double log_determinant(const Context& context) const;
  Parameters log_determinant_slope(const Context& context);
  ParameterMatrix log_determinant_curvature(const Probes& probes, const Context& context);

  // Solves each column for its latent terms. Predictions of the missing cells are written into the columns.
  // Absorbed effects are taken out of them. Unit effects are returned over sqrt(phi), and only if they are
  // latent.
  Predicted predict_latent(const std::vector<double*>& columns, const Context& context) const;

  // c'Pc for every pair of columns, given what predict_latent returned for them.
  Matrix products(const std::vector<const double*>& columns, const Predicted& predicted,
                  const Context& context) const;

  // Z'g for each array g. The rows are the Structure's latent terms.
  RowMatrix load_latent(const std::vector<const double*>& arrays, const Context& context) const;
  void solve_latent(double* block, Index width, const Context& context) const;
  // The rows of such a block that belong to latent unit effects and to period effects.
  Predicted effects_among(const RowMatrix& latent) const;

  // The period effects' covariance over sigma2, were the coefficients known. Under fixed effects it holds for
  // their differences only.
  Matrix period_covariance(const Context& context) const;

  // For period effects in a balanced panel, or absorbed ones; and the derivatives of the weights times
  // `images`.
  LagProbes lag_probes(const Context& context) const;
  Parameters lag_probe_slopes(const LagProbes& probes, const RowMatrix& images, const Context& context) const;

  const TimePrecision& time() const { return *time_; }
  const Filter& filter() const { return filter_.value(); }
  // The factor of K, or null if there is none.
  const Determinant* latent() const { return latent_ ? &*latent_ : nullptr; }
  const Centring& centring() const { return centring_.value(); }
  double spatial() const { return spatial_; }
  double effect_scale() const { return effect_scale_; }

 private:
  // The part of log|Omega| that needs no sparse factor.
  Jet closed_form(bool derivatives, const Context& context) const;
  // The derivative of K in the listed parameters, at most two, of the spatial error and the serial one.
  // With absorbed effects, phi may be listed too.
  Member latent_member(std::initializer_list<int> parameters, const Context& context) const;
  Member absorbed_member(std::initializer_list<int> parameters, const Context& context) const;
  // The parameters that move K other than through the scale of the effects.
  std::vector<int> correlations() const;
  bool has_ridge() const {
    return structure_->absorbed ? structure_->parts.latent_effects() : structure_->parts.has(kPhi);
  }
  Matrix latent_coefficients(int order) const;
  void apply_squared_filter(double* block, Index width, const Context& context) const;
  // Each column's units times a.
  RowMatrix unit_sums(const std::vector<double*>& columns, const Context& context) const;
  Predicted predict_absorbed(const std::vector<double*>& columns, const Context& context) const;
  Predicted predict_balanced(const std::vector<double*>& columns, const Context& context) const;

  std::shared_ptr<const Structure> structure_;
  std::optional<TimePrecision> time_;
  std::optional<Filter> filter_;
  std::optional<Determinant> latent_;
  std::optional<Centring> centring_;
  std::optional<Jet> closed_form_;
  Parameters parameters_;
  double spatial_ = 0, effect_scale_ = 0;
};

}  // namespace spatialpanel
