// What Precision does with data: predicting its latent terms, and the cross-products net of them.
#include "likelihood/precision.hpp"

namespace spatialpanel {

void Precision::apply_squared_filter(double* block, Index width, const Context& context) const {
  if (spatial_ == 0) return;
  const Buffer filtered(structure_->units() * width);
  structure_->neighbours->weights.combine(1, -spatial_, block, width, filtered.data(), context);
  structure_->neighbours->transposed.combine(1, -spatial_, filtered.data(), width, block, context);
}

RowMatrix Precision::load_latent(const std::vector<const double*>& arrays, const Context& context) const {
  const Structure& structure = *structure_;
  const Index periods = structure.periods(), border = structure.period_terms();
  // Effects in the Kronecker form are in M already, so their rows take no load.
  const double scale = structure.parts.latent_effects() ? effect_scale_ : 0;
  RowMatrix loads(structure.latent_terms(), arrays.size());
  const AbsorbedColumns* absorbed = structure.absorbed.get();
  const Index dummies = absorbed ? absorbed->size() : 0;
  for (Index index = 0; dummies > 0 && index < loads.cols(); ++index)
    loads.col(index).tail(dummies) = absorbed->loads(absorbed->group_sums(arrays[index], 0, context));
  context.parallel_ranges(
      loads.rows() - border - dummies, rows_per_task(periods), [&](Index first, Index count) {
        const Family& family = *structure.latent;
        for (Index row = first; row < first + count; ++row) {
          for (Index index = 0; index < loads.cols(); ++index) {
            const Eigen::Map<const Vector> unit(arrays[index] + family.units[row] * periods, periods);
            loads(row, index) = family.kinds[row] == 0 ? scale * unit.sum() : unit[family.kinds[row] - 1];
          }
        }
      });
  if (border > 0) {
    loads.bottomRows(border) =
        period_sums(arrays, Vector::Ones(structure.units()), periods, context).bottomRows(border);
  }
  return loads;
}

void Precision::solve_latent(double* block, Index width, const Context& context) const {
  if (latent_) latent_->solve(block, width, context);
  if (!centring_) return;
  const Index rows = latent_ ? structure_->units() : 0;
  centring_->solve({block, rows, width}, {block + rows * width, time_->periods(), width});
}

Predicted Precision::effects_among(const RowMatrix& latent) const {
  const Structure& structure = *structure_;
  const Index border = structure.period_terms();
  Predicted effects;
  if (structure.parts.latent_effects()) {
    const Family& family = *structure.latent;
    effects.units.resize(structure.units(), latent.cols());
    for (Index row = 0; row < family.size(); ++row) {
      if (family.kinds[row] == 0) effects.units.row(family.units[row]) = latent.row(row);
    }
  }
  if (border > 0) {
    effects.periods = RowMatrix::Zero(structure.periods(), latent.cols());
    effects.periods.bottomRows(border) = latent.bottomRows(border);
  }
  return effects;
}

RowMatrix Precision::unit_sums(const std::vector<double*>& columns, const Context& context) const {
  const Index width = static_cast<Index>(columns.size()), periods = time_->periods();
  const Vector weights = time_->sums();
  RowMatrix sums(structure_->units(), width);
  context.parallel_ranges(structure_->units(), rows_per_task(periods), [&](Index first, Index count) {
    for (Index unit = first; unit < first + count; ++unit) {
      for (Index index = 0; index < width; ++index) {
        sums(unit, index) = weights.dot(Eigen::Map<const Vector>(columns[index] + unit * periods, periods));
      }
    }
  });
  return sums;
}

Predicted Precision::predict_balanced(const std::vector<double*>& columns, const Context& context) const {
  const Index width = static_cast<Index>(columns.size());
  Predicted found;
  // Summing over periods first leaves a T-th of the sparse products.
  if (latent_) found.units = unit_sums(columns, context);
  if (centring_) found.periods = centring_->predict(columns, found.units, context);
  if (latent_) {
    found.units *= effect_scale_;
    apply_squared_filter(found.units.data(), width, context);
    latent_->solve(found.units.data(), width, context);
  }
  return found;
}

Predicted Precision::predict_latent(const std::vector<double*>& columns, const Context& context) const {
  const Structure& structure = *structure_;
  if (columns.empty()) return {};
  if (structure.absorbed) return predict_absorbed(columns, context);
  if (structure.missing.empty()) return predict_balanced(columns, context);
  const Family& family = *structure.latent;
  const Index width = static_cast<Index>(columns.size()), periods = structure.periods();
  const TimeMatrix precision = time_->derivative({});
  const Buffer weighted(structure.cells());
  RowMatrix latent(family.size(), width);
  for (Index index = 0; index < width; ++index) {
    for (Index cell : structure.missing) columns[index][cell] = 0;
    time_->apply(precision, columns[index], structure.units(), weighted.data(), context);
    apply_squared_filter(weighted.data(), periods, context);
    latent.col(index) = load_latent({weighted.data()}, context);
  }
  solve_latent(latent.data(), width, context);
  for (Index row = 0; row < family.size() - structure.period_terms(); ++row) {
    if (family.kinds[row] == 0) continue;
    const Index cell = family.units[row] * periods + family.kinds[row] - 1;
    for (Index index = 0; index < width; ++index) columns[index][cell] = -latent(row, index);
  }
  return effects_among(latent);
}

// As a sum of squares, since c'Qc less the latent part would cancel when the effects are large.
Matrix Precision::products(const std::vector<const double*>& columns, const Predicted& predicted,
                           const Context& context) const {
  const RowMatrix& scaled = predicted.units;
  Matrix result = whitened_products(columns, {effect_scale_ * scaled, predicted.periods},
                                    *structure_->neighbours, spatial_, *time_, context);
  if (scaled.size() > 0)
    result += row_products(scaled.data(), scaled.data(), scaled.rows(), scaled.cols(), context);
  return result;
}

Matrix Precision::period_covariance(const Context& context) const {
  const Structure& structure = *structure_;
  const Index periods = structure.periods(), border = structure.period_terms();
  require(border > 0 && !centring_, "the model has no period effects among the rows of K");
  context.afford(8.0 * static_cast<double>(periods) * static_cast<double>(periods));
  Matrix covariance = Matrix::Zero(periods, periods);
  const Index rows = structure.latent_terms();
  for (Index first = 0; first < border; first += Probes::kPerSolve) {
    context.check();
    const Index width = std::min(Probes::kPerSolve, border - first);
    RowMatrix block = RowMatrix::Zero(rows, width);
    block.middleRows(rows - border + first, width).setIdentity();
    latent_->solve(block.data(), width, context);
    covariance.block(periods - border, periods - border + first, border, width) = block.bottomRows(border);
  }
  return covariance;
}

}  // namespace spatialpanel
