// What Precision does with absorbed effects.
#include "likelihood/absorbed_family.hpp"
#include "likelihood/precision.hpp"

namespace spatialpanel {

Member Precision::absorbed_member(std::initializer_list<int> parameters, const Context& context) const {
  const AbsorbedFamily& absorbed = *structure_->absorbed_family;
  const double scale = effect_scale_;
  if (absorbed.offset() && parameters.size() == 1 && *parameters.begin() == kPhi)
    return absorbed.member(*time_, time_->derivative({}), spatial_, 0, {0, 0.5 / scale, 1}, 0, context);
  const auto order = static_cast<int>(std::count(parameters.begin(), parameters.end(), kError));
  return absorbed.member(*time_, time_->derivative(parameters), spatial_, order, {1, scale, scale * scale},
                         parameters.size() == 0, context);
}

// The likelihood is the same whatever effects a column holds, so they are taken out of it in place.
Predicted Precision::predict_absorbed(const std::vector<double*>& columns, const Context& context) const {
  const AbsorbedColumns& absorbed = *structure_->absorbed;
  const Index width = static_cast<Index>(columns.size()),
              offset = latent_ ? latent_->family().size() - absorbed.size() : 0;
  RowMatrix latent(offset + absorbed.size(), width);
  if (offset) {
    RowMatrix sums = effect_scale_ * unit_sums(columns, context);
    apply_squared_filter(sums.data(), width, context);
    latent.topRows(offset) = sums;
  }
  const TimeMatrix precision = time_->derivative({});
  RowMatrix weighted(absorbed.groups(), absorbed.periods());
  for (Index index = 0; index < width; ++index) {
    const RowMatrix sums = absorbed.group_sums(columns[index], spatial_, context);
    time_->apply(precision, sums.data(), sums.rows(), weighted.data(), context);
    latent.col(index).tail(absorbed.size()) = absorbed.loads(weighted);
  }
  solve_latent(latent.data(), width, context);
  context.parallel_for(width, [&](Index index, int) {
    absorbed.subtract(latent.col(index).tail(absorbed.size()), columns[index]);
    time_->remove_trends(columns[index], structure_->units());
  });
  return effects_among(latent);
}

// tr(K^-1 Z'Q (I (x) F) D) is a sum over groups of w'Fr, where r marks the group's units. Groups of one
// colour share a column, with random signs: F links them little, and what it does has a mean of 0.
LagProbes Precision::lag_probes(const Context& context) const {
  const Structure& structure = *structure_;
  const Index units = structure.units(), periods = structure.periods();
  if (centring_) return {RowMatrix::Ones(units, 1), centring_->trace_weights()};
  const AbsorbedColumns& absorbed = *structure.absorbed;
  const SparseRows& members = absorbed.reach[0];
  const Index count = structure.lag_probes(), size = latent_->family().size(),
              offset = size - absorbed.size();
  context.afford(8.0 * (5.0 * units * count + 2.0 * size * periods * context.threads()));
  const std::vector<int> colours = absorbed.colour(count);
  std::vector<double> signs(absorbed.groups());
  RandomStream random(0, 0);
  for (double& sign : signs) sign = random.sign();

  Matrix sources = Matrix::Zero(units, count), weights = sources;
  const TimeMatrix precision = time_->derivative({});
  const Context inside = context.serial();
  context.parallel_for(count, [&](Index probe, int) {
    const auto add = [&](Matrix& to, Index group, double value) {
      for (Index at = members.starts[group]; at < members.starts[group + 1]; ++at)
        to(members.columns[at], probe) += value;
    };
    RowMatrix solved = RowMatrix::Zero(size, periods), weighted(size, periods);
    for (Index group = 0; group < absorbed.groups(); ++group) {
      if (colours[group] != probe) continue;
      add(sources, group, signs[group]);
      for (const auto& profile : absorbed.of_group[group]) {
        for (Index at = profile.begin; at < profile.end; ++at)
          solved(offset + profile.column, absorbed.period(at)) += signs[group] * absorbed.value(at);
      }
    }
    latent_->solve(solved.data(), periods, inside);
    time_->apply(precision, solved.data(), size, weighted.data(), inside);
    weights.col(probe).head(offset) = effect_scale_ * weighted.topRows(offset).rowwise().sum();
    for (Index group = 0; group < absorbed.groups(); ++group) {
      double sum = 0;
      for (const auto& profile : absorbed.of_group[group])
        sum += absorbed.dot(profile, weighted.row(offset + profile.column).data());
      if (sum != 0) add(weights, group, sum);
    }
  });
  LagProbes probes{sources, weights};
  apply_squared_filter(probes.weights.data(), count, context);
  return probes;
}

// By forward differences, each toward the inside of its parameter's range.
Parameters Precision::lag_probe_slopes(const LagProbes& probes, const RowMatrix& images,
                                       const Context& context) const {
  if (centring_) return centring_->trace_slopes(images.reshaped(), latent(), context);
  Parameters slopes = Parameters::Zero();
  Precision moved(structure_);
  moved.filter_.reset();
  for (int parameter : {kPhi, kError, kSerial}) {
    if (!structure_->parts.has(parameter)) continue;
    Parameters point = parameters_;
    const double value = point[parameter], size = 1e-7 * std::max(std::abs(value), 0.1);
    const double step = parameter == kPhi ? size : -std::copysign(size, value);
    point[parameter] += step;
    if (moved.update(point, context))
      slopes[parameter] =
          (moved.lag_probes(context).weights - probes.weights).cwiseProduct(images).sum() / step;
  }
  return slopes;
}

}  // namespace spatialpanel
