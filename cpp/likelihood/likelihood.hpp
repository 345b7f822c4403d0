// The one Gaussian likelihood of every model:
//   (I - lag W) h(y) = X(power) b + u,   Cov(u) = sigma2 Omega(phi, error, serial).
#pragma once

#include "likelihood/columns.hpp"
#include "likelihood/drift.hpp"
#include "likelihood/precision.hpp"

namespace spatialpanel {

struct Derivatives {
  Parameters gradient;        // of the concentrated likelihood; 0 in parameters that the model lacks
  ParameterMatrix curvature;  // its Hessian
  Matrix hessian;             // the full Hessian: coefficients, sigma2, then the parameters
  Parameters constant_slope;  // the gradient of the log-determinants and Jacobians alone
  LagTerm drift;              // the part of the lag's derivatives that the value lacks
  Matrix period_slopes;       // of the period effects, in the coefficients and then the parameters
};

class Likelihood {
 public:
  // Likelihoods may share columns if they take turns.
  Likelihood(std::shared_ptr<const Structure> structure, std::shared_ptr<Columns> columns);

  // The log-likelihood with the coefficients and sigma2 at their best, or -infinity if the parameters are not
  // admissible. Only the factors whose parameters have changed are computed again.
  double evaluate(const Parameters& parameters, const Context& context);

  // Derivatives at the last evaluation. All are exact but for the second derivatives of the log-determinants,
  // which take `probes` probes: exact if that is at least probes_for_exact(), and kept from before if it is
  // 0.
  Derivatives differentiate(Index probes, std::uint64_t seed, const Context& context);
  Index probes_for_exact() const;

  // What the last evaluation's value lacks, given the lag's admissible interval. It is 0 unless the model has
  // a lag, and either absorbed effects or period effects with a W whose rows have different sums.
  double drift(double lower, double upper, const Context& context);

  const Structure& structure() const { return *structure_; }
  Columns& columns() const { return *columns_; }

  // The state at the last evaluation.
  const Precision& precision() const;
  const Filter& lag_filter() const { return lag_filter_.value(); }
  const Vector& coefficients() const { return coefficients_; }
  double sigma2() const { return squares_ / static_cast<double>(structure_->observations()); }
  // The residuals u, net of any period or absorbed effects, with their predictions in the missing cells.
  Eigen::Map<const Vector> residuals() const;
  // The predicted unit effects, where they are latent.
  Vector latent_effects() const { return precision().effect_scale() * residual_effects_.units.reshaped(); }
  const Vector& period_effects() const { return period_effects_; }

 private:
  // The first two derivatives of u'Pu, in the coefficients and then the parameters.
  struct Squares {
    Vector slope;
    Matrix curvature, period_slopes;
  };
  Squares differentiate_squares(const Context& context);
  std::vector<double*> data_columns() const;
  bool drifts() const {
    return lag_filter_ &&
           (structure_->absorbed_family || (structure_->centred() && !structure_->common_row_sum));
  }
  const LagProbes& lag_probes(const Context& context);

  std::shared_ptr<const Structure> structure_;
  std::shared_ptr<Columns> columns_;
  Precision precision_;
  std::optional<Filter> lag_filter_;
  std::optional<Probes> probes_;
  ParameterMatrix constant_curvature_ = ParameterMatrix::Zero();

  std::optional<LagProbes> lag_probes_;
  std::optional<LagTerm> drift_;

  bool evaluated_ = false;
  Parameters parameters_ = Parameters::Zero();
  Vector coefficients_, period_effects_;
  double squares_ = 0;
  std::optional<Squares> differentiated_;
  // Absorbed effects are taken out of a copy of the response, since its spatial lag needs them.
  Buffer residuals_, lagged_response_, swept_response_;
  Predicted data_effects_, residual_effects_;
};

}  // namespace spatialpanel
