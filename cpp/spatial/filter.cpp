#include "spatial/filter.hpp"

namespace spatialpanel {
namespace {

// An eigenvalue of the filter below this is 0 but for rounding, and its factorisation could fail.
constexpr double kSingular = 1e-12;

// Filter::diagonal, from the lower half of the whole inverse.
Vector dense_diagonal(const DenseTerms& terms, const Neighbours& neighbours, double parameter,
                      const Vector& inverse) {
  const Index size = terms.size();
  const auto weights = neighbours.weights.values();
  Vector result = Vector::Zero(size);
  for (Index column = 0; column < size; ++column) {
    result[column] -= inverse[column * (size + 1)] * parameter * terms.quadratic(column, column);
    for (Index row = column + 1; row < size; ++row) {
      const double linear = -terms.linear(row, column), shared = parameter * terms.quadratic(row, column);
      const double above = neighbours.symmetrizable() ? linear : weights(column, row);
      const double below = neighbours.symmetrizable() ? linear : linear - above;
      result[row] += inverse[row + column * size] * (above - shared);
      result[column] += inverse[row + column * size] * (below - shared);
    }
  }
  return result;
}

}  // namespace

std::shared_ptr<const Family> Filter::analyse(const Neighbours& neighbours, int factors,
                                              const Context& context) {
  Family family = neighbours.symmetrizable() ? Family::symmetric_filter(neighbours, context)
                                             : Family::squared_filter(neighbours, context);
  family.analyse(factors, context);
  return std::make_shared<const Family>(std::move(family));
}

bool Filter::update(double parameter, const Context& context) {
  parameter_ = parameter;
  if (parameter == 0) return true;
  if (!neighbours_->eigenvalues) return determinant_.update(member(0), context);
  const auto values = neighbours_->eigenvalues->values(context).array();
  multipliers_ = values / (1 - parameter * values);
  return (1 - parameter * values > kSingular).all();
}

const Determinant& Filter::factorised(const Context& context) const {
  if (neighbours_->eigenvalues) {
    const std::lock_guard<std::mutex> lock(*factorising_);
    require(determinant_.update(member(0), context), "the filter is singular");
  }
  return determinant_;
}

double Filter::log_determinant() const {
  if (parameter_ == 0) return 0;
  return neighbours_->eigenvalues ? -(1 + parameter_ * multipliers_).log().sum()
                                  : weight() * determinant_.log();
}

double Filter::slope(const Context& context) {
  if (parameter_ == 0) return 0;
  return neighbours_->eigenvalues ? -multipliers_.sum() : weight() * determinant_.trace(member(1), context);
}

double Filter::curvature(const Probes& probes, const Context& context) {
  if (parameter_ == 0) return -neighbours_->trace_of_square();
  if (neighbours_->eigenvalues) return -multipliers_.square().sum();
  if (neighbours_->symmetrizable())
    return -determinant_.second_traces({member(1)}, false, probes, context)(0, 0);
  // -tr(G^2) with G = W B^-1. Probing the derivatives of B'B instead would square the noise near a
  // singularity.
  const Index size = neighbours_->size(), colours = std::min(probes.count, size);
  double trace = 0;
  for (Index first = 0; first < colours; first += Probes::kPerSolve) {
    const Index width = std::min(Probes::kPerSolve, colours - first);
    RowMatrix signs = RowMatrix::Zero(size, width), forward(size, width), backward(size, width);
    probes.each_sign(determinant_.family(), first, width,
                     [&](Index row, Index probe, double sign) { signs(row, probe) = sign; });
    neighbours_->weights.combine(0, 1, signs.data(), width, forward.data(), context);
    neighbours_->transposed.combine(0, 1, signs.data(), width, backward.data(), context);
    solve(forward.data(), width, false, context);
    solve(backward.data(), width, true, context);
    trace += forward.cwiseProduct(backward).sum();
  }
  return -trace;
}

// With Z the selected inverse, it is the diagonal of Z W in the symmetric form, and else of Z (W - d W'W).
Vector Filter::diagonal(const Context& context) const {
  Vector result = Vector::Zero(neighbours_->size());
  if (parameter_ == 0) return result;
  const Family& family = determinant_.family();
  const Vector inverse = factorised(context).selected_inverse(context);
  const bool symmetric = neighbours_->symmetrizable();
  if (family.dense) return dense_diagonal(*family.dense, *neighbours_, parameter_, inverse);
  const SparseRows &pattern = family.pattern, &weights = neighbours_->weights.rows();
  for (Index row = 0; row < pattern.size(); ++row) {
    for (Index entry = pattern.starts[row]; entry < pattern.starts[row + 1]; ++entry) {
      const double term = symmetric ? family.linear[entry] : parameter_ * family.quadratic[entry];
      result[row] -= term * inverse[entry];
      if (pattern.columns[entry] != row) result[pattern.columns[entry]] -= term * inverse[entry];
    }
  }
  if (symmetric) return result;
  const auto columns = pattern.columns.begin();
  for (int row = 0; row < weights.size(); ++row) {
    for (Index entry = weights.starts[row]; entry < weights.starts[row + 1]; ++entry) {
      const int column = weights.columns[entry], later = std::max(row, column);
      const auto found = std::lower_bound(columns + pattern.starts[later],
                                          columns + pattern.starts[later + 1], std::min(row, column));
      result[column] += weights.values[entry] * inverse[found - columns];
    }
  }
  return result;
}

void Filter::solve(double* block, Index width, bool transposed, const Context& context) const {
  if (parameter_ == 0) return;
  const Neighbours& neighbours = *neighbours_;
  const Index size = neighbours.size();
  if (neighbours.symmetrizable()) {
    const auto rescale = [&](bool divide) {
      context.parallel_ranges(size, rows_per_task(width), [&](Index first, Index count) {
        for (Index row = first; row < first + count; ++row) {
          const double scale = neighbours.symmetrizer[row];
          Eigen::Map<Vector>(block + row * width, width) *= divide ? 1 / scale : scale;
        }
      });
    };
    rescale(transposed);
    factorised(context).solve(block, width, context);
    rescale(!transposed);
    return;
  }
  // With A = B'B: B^-1 = A^-1 B', and B^-T = B A^-1.
  const Buffer filtered(size * width);
  if (transposed) determinant_.solve(block, width, context);
  (transposed ? neighbours.weights : neighbours.transposed)
      .combine(1, -parameter_, block, width, filtered.data(), context);
  std::copy_n(filtered.data(), filtered.size(), block);
  if (!transposed) determinant_.solve(block, width, context);
}

}  // namespace spatialpanel
