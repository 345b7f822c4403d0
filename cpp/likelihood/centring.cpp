#include "likelihood/centring.hpp"

#include "likelihood/products.hpp"

namespace spatialpanel {

Centring::Centring(const Structure& structure, const TimePrecision& time, double spatial, double effect_scale,
                   const Determinant* effects, const Context& context)
    : structure_(structure), time_(time), spatial_(spatial), effect_scale_(effect_scale) {
  Vector remainder = Vector::Ones(structure.units());
  levels_[0] = level(remainder, 0, context);
  if (effects) effects->solve(remainder.data(), 1, context);
  const double ratio = time.total().value * effect_scale * effect_scale;
  levels_[1] = effects ? level(std::move(remainder), ratio, context) : levels_[0];
}

Centring::Level Centring::level(Vector remainder, double ratio, const Context& context) const {
  Vector filtered = remainder, weighted = remainder;
  if (spatial_ != 0) {
    structure_.neighbours->weights.combine(1, -spatial_, remainder.data(), 1, filtered.data(), context);
    structure_.neighbours->transposed.combine(1, -spatial_, filtered.data(), 1, weighted.data(), context);
  }
  // 1'Ax = x'ASx, which as a sum of squares keeps its digits when B1 is nearly 0.
  const double information = filtered.squaredNorm() + ratio * weighted.squaredNorm();
  return {std::move(remainder), std::move(weighted), information};
}

// 1'Ax as a function of the parameters; without `effects`, at phi = 0.
Jet Centring::information(const Level& level, const Determinant* effects, const Context& context) const {
  if (!structure_.parts.error) return level.information;
  const Neighbours& neighbours = *structure_.neighbours;
  Vector lagged(structure_.units());
  neighbours.weights.combine(0, 1, level.remainder.data(), 1, lagged.data(), context);
  const Vector filtered = level.remainder - spatial_ * lagged;
  const Jet move = Jet::variable(kError, 0);
  const Jet own = level.information - move * (2 * filtered.dot(lagged)) + move * move * lagged.squaredNorm();
  if (!effects) return own;

  // The derivative of A times x is -W'(Bx - dWx) - Wx.
  const Vector passed = filtered - spatial_ * lagged;
  Vector changed(structure_.units()), solved_weighted = level.weighted;
  neighbours.transposed.combine(0, -1, passed.data(), 1, changed.data(), context);
  changed -= lagged;
  Vector solved_changed = changed;
  effects->solve(solved_weighted.data(), 1, context);
  effects->solve(solved_changed.data(), 1, context);
  // AS^-1 = (I - S^-1) / ratio would cancel at a small phi.
  const Vector twice = this->level(solved_weighted, 0, context).weighted;
  const Jet ratio = time_.total() * Jet::variable(kPhi, effect_scale_ * effect_scale_);
  const Jet growth = ratio - ratio.value;
  return own - growth * level.weighted.squaredNorm() + growth * growth * level.weighted.dot(twice) -
         growth * move * (2 * changed.dot(solved_weighted)) -
         move * move * (ratio.value * changed.dot(solved_changed));
}

Jet Centring::log_determinant(const Determinant* effects, bool derivatives, const Context& context) const {
  const auto log_share = [&](const Level& level, const Determinant* factor) {
    const Jet found = derivatives ? information(level, factor, context) : Jet(level.information);
    return log(found / static_cast<double>(structure_.units()));
  };
  const double layers = structure_.layers() - (effects != nullptr);
  const Jet within = layers * log_share(levels_[0], nullptr);
  return effects ? within + log_share(levels_[1], effects) : within;
}

RowMatrix Centring::predict(const std::vector<double*>& columns, RowMatrix& sums,
                            const Context& context) const {
  RowMatrix periods =
      period_sums({columns.begin(), columns.end()}, levels_[0].weighted, time_.periods(), context) /
      levels_[0].information;
  if (sums.size() == 0) return periods;
  const Vector weights = time_.sums();
  const double total = time_.total().value;
  for (Index column = 0; column < periods.cols(); ++column) {
    const double level = levels_[1].weighted.dot(sums.col(column)) / levels_[1].information;
    periods.col(column).array() += (level - weights.dot(periods.col(column))) / total;
    sums.col(column).array() -= level;
  }
  return periods;
}

void Centring::solve(Eigen::Map<RowMatrix> effects, Eigen::Map<RowMatrix> periods) const {
  const Vector weights = time_.sums();
  const double within = levels_[0].information, between = levels_[1].information;
  for (Index column = 0; column < periods.cols(); ++column) {
    Vector loads = periods.col(column);
    if (effects.size() > 0) loads -= effect_scale_ * levels_[0].weighted.dot(effects.col(column)) * weights;
    const double total = loads.sum();
    periods.col(column) =
        time_.solve(loads).array() / within + total / time_.total().value * (1 / between - 1 / within);
    if (effects.size() > 0) effects.col(column) -= effect_scale_ * total / between * levels_[1].weighted;
  }
}

Vector Centring::trace_weights() const {
  const double layers = structure_.layers() - 1;
  return layers / levels_[0].information * levels_[0].weighted + levels_[1].weighted / levels_[1].information;
}

Parameters Centring::trace_slopes(const Vector& values, const Determinant* effects,
                                  const Context& context) const {
  Parameters slopes = Parameters::Zero();
  if (!structure_.parts.error) return slopes;
  const auto lagged = [&](const Vector& source) {
    Vector image(source.size());
    structure_.neighbours->weights.combine(0, 1, source.data(), 1, image.data(), context);
    return image;
  };
  for (const bool between : {false, true}) {
    const Level& level = levels_[between];
    Vector rest = (values.array() - level.weighted.dot(values) / level.information) / level.information;
    if (between && effects) effects->solve(rest.data(), 1, context);
    const Vector own = lagged(level.remainder), other = lagged(rest), filtered = rest - spatial_ * other;
    const double layers = between ? 1 : structure_.layers() - 1;
    slopes[kError] -= layers * (filtered.dot(own) + other.dot(level.remainder - spatial_ * own));
    if (!(between && effects)) continue;
    const Jet ratio = time_.total() * Jet::variable(kPhi, effect_scale_ * effect_scale_);
    slopes.head<Jet::kVariables>() -=
        filtered.dot(level.weighted - spatial_ * lagged(level.weighted)) * ratio.slope;
  }
  return slopes;
}

}  // namespace spatialpanel
