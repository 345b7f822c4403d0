// The log-determinant and its derivatives.
#include "likelihood/precision.hpp"

#include <cmath>

namespace spatialpanel {
namespace {

// K holds sqrt(phi), so its derivatives at phi = 0 are taken as limits, at a phi too small to matter.
constexpr double kSmallestPhi = 1e-12;

}  // namespace

std::vector<int> Precision::correlations() const {
  std::vector<int> parameters;
  for (int parameter : {kPhi, kError, kSerial}) {
    if (structure_->parts.has(parameter) && !(parameter == kPhi && has_ridge()))
      parameters.push_back(parameter);
  }
  return parameters;
}

Precision::Precision(std::shared_ptr<const Structure> structure) : structure_(std::move(structure)) {
  if (structure_->parts.error) filter_.emplace(structure_->neighbours, structure_->filter);
  if (structure_->latent) latent_.emplace(structure_->latent);
}

bool Precision::update(const Parameters& parameters, const Context& context) {
  const Parts& parts = structure_->parts;
  const double phi = parts.has(kPhi) ? parameters[kPhi] : 0, serial = parts.serial ? parameters[kSerial] : 0;
  if (!(phi >= 0 && std::abs(serial) < 1)) return false;
  spatial_ = parts.error ? parameters[kError] : 0;
  effect_scale_ = parts.has(kPhi) ? std::sqrt(std::max(phi, kSmallestPhi)) : 1;
  parameters_ = parameters;
  closed_form_.reset();
  centring_.reset();
  time_.emplace(*structure_, phi, serial);
  if (filter_ && !filter_->update(spatial_, context)) return false;
  if (latent_ && !latent_->update(latent_member({}, context), context)) return false;
  if (structure_->centred())
    centring_.emplace(*structure_, *time_, spatial_, effect_scale_, latent(), context);
  return true;
}

// [s 1, I]' G [s 1, I] for the effects' scale s, or its first entry alone if no cell is missing;
// differentiated `order` times in the serial parameter.
Matrix Precision::latent_coefficients(int order) const {
  const Index periods = structure_->missing.empty() ? 0 : time_->periods();
  const Vector sums = time_->sums(order);
  const Jet& total = time_->total();
  const double totals[] = {total.value, total.slope[kSerial], total.curvature(kSerial, kSerial)};
  Matrix coefficients = Matrix::Zero(periods + 1, periods > 0 ? 3 : 1);
  coefficients(0, 0) = effect_scale_ * effect_scale_ * totals[order];
  if (periods == 0) return coefficients;
  const TimeMatrix process = order == 0   ? time_->derivative({})
                             : order == 1 ? time_->derivative({kSerial})
                                          : time_->derivative({kSerial, kSerial});
  coefficients.bottomRows(periods) << effect_scale_ * sums, process.diagonal, process.below;
  return coefficients;
}

Member Precision::latent_member(std::initializer_list<int> parameters, const Context& context) const {
  if (structure_->absorbed_family) return absorbed_member(parameters, context);
  const auto order = [&](int parameter) {
    return static_cast<int>(std::count(parameters.begin(), parameters.end(), parameter));
  };
  Member member = Member::polynomial(latent_coefficients(order(kSerial)), spatial_, order(kError));
  member.ridge = parameters.size() == 0 && structure_->parts.has(kPhi);
  return member;
}

Jet Precision::closed_form(bool derivatives, const Context& context) const {
  if (closed_form_) return *closed_form_;
  const Structure& structure = *structure_;
  const double units = static_cast<double>(structure.units());
  if (!structure.missing.empty()) return units * time_->process_log_determinant();
  const Jet time = time_->process_log_determinant() + time_->effects_log_determinant();
  return centring_ ? (units - 1) * time + centring_->log_determinant(latent(), derivatives, context)
                   : units * time;
}

double Precision::log_determinant(const Context& context) const {
  double total = closed_form(false, context).value;
  if (filter_) total -= 2 * structure_->layers() * filter_->log_determinant();
  return latent_ ? total + latent_->log() - structure_->absorbed_log_determinant : total;
}

Parameters Precision::log_determinant_slope(const Context& context) {
  closed_form_ = closed_form(true, context);
  Parameters slope = Parameters::Zero();
  slope.head<Jet::kVariables>() = closed_form_->slope;
  if (filter_) slope[kError] -= 2 * structure_->layers() * filter_->slope(context);
  if (!latent_) return slope;
  for (int parameter : correlations())
    slope[parameter] += latent_->trace(latent_member({parameter}, context), context);
  if (has_ridge() && structure_->absorbed_family) {
    slope[kPhi] += latent_->trace(absorbed_member({kPhi}, context), context);
  } else if (has_ridge()) {
    Matrix coefficients = latent_coefficients(0) / (2 * effect_scale_ * effect_scale_);
    coefficients(0, 0) *= 2;
    coefficients.rightCols(coefficients.cols() - 1).setZero();
    slope[kPhi] += latent_->trace(Member::polynomial(coefficients, spatial_, 0), context);
  }
  return slope;
}

ParameterMatrix Precision::log_determinant_curvature(const Probes& probes, const Context& context) {
  ParameterMatrix curvature = ParameterMatrix::Zero();
  curvature.topLeftCorner<Jet::kVariables, Jet::kVariables>() = closed_form(true, context).curvature;
  if (filter_) curvature(kError, kError) -= 2 * structure_->layers() * filter_->curvature(probes, context);
  const std::vector<int> parameters = correlations();
  const Index count = static_cast<Index>(parameters.size());
  if (!latent_ || (count == 0 && !has_ridge())) return curvature;

  std::vector<Member> directions;
  for (int parameter : parameters) directions.push_back(latent_member({parameter}, context));
  const Matrix traces = latent_->second_traces(directions, has_ridge(), probes, context);
  for (Index j = 0; j < count; ++j) {
    for (Index k = 0; k <= j; ++k) {
      const int one = parameters[j], other = parameters[k];
      curvature(one, other) += latent_->trace(latent_member({one, other}, context), context) - traces(j, k);
      curvature(other, one) = curvature(one, other);
    }
  }
  if (has_ridge()) {
    // These follow from d log|K| / d phi = tr(E - E K^-1 E) / phi, and do not cancel when phi is small.
    const double phi = effect_scale_ * effect_scale_;
    curvature(kPhi, kPhi) -= traces(count, count) / (phi * phi);
    for (Index j = 0; j < count; ++j) {
      curvature(kPhi, parameters[j]) = curvature(parameters[j], kPhi) += traces(count, j) / phi;
    }
  }
  return curvature;
}

}  // namespace spatialpanel
