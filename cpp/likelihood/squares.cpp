// The exact first and second derivatives of the sum of squares u'Pu.
//
// Parameters are of two sorts. One sort moves u along a column: the coefficients, the lag and the power. So,
// in effect, does a phi outside Q, since dP/dphi = -P (J (x) I) P. The other sort moves Q: with e the
// residual less its latent terms, the slope is e'Q_j e, and the latent terms respond through K.
#include "likelihood/likelihood.hpp"
#include "likelihood/products.hpp"

namespace spatialpanel {
namespace {

using Cells = Eigen::Map<Vector>;

// e'Qe and Qe, with their derivatives in the parameters of Q.
class KroneckerForm {
 public:
  KroneckerForm(const Structure& structure, const Precision& precision, const double* residuals,
                const RowMatrix& scaled_effects, const Context& context)
      : structure_(structure), time_(precision.time()), context_(context) {
    const Index units = structure.units(), periods = structure.periods(), cells = structure.cells();
    const Neighbours& neighbours = *structure.neighbours;
    const double spatial = precision.spatial();
    const Buffer& remainder = spatial_[0] = Buffer(cells);
    std::copy_n(residuals, cells, remainder.data());
    if (scaled_effects.size() > 0) {
      Eigen::Map<RowMatrix>(remainder.data(), units, periods).colwise() -=
          precision.effect_scale() * scaled_effects.col(0);
    }
    if (!structure.parts.error) {
      products_[0] = time_.products(remainder.data(), remainder.data(), units, context);
      return;
    }
    const Buffer lagged(cells), filtered(cells);
    neighbours.weights.combine(0, 1, remainder.data(), periods, lagged.data(), context);
    Cells(filtered.data(), cells) = Cells(remainder.data(), cells) - spatial * Cells(lagged.data(), cells);
    products_[0] = time_.products(filtered.data(), filtered.data(), units, context);
    products_[1] = time_.products(filtered.data(), lagged.data(), units, context);
    products_[2] = time_.products(lagged.data(), lagged.data(), units, context);

    // B'Be, and its derivative -W'(Be - dWe) - We.
    neighbours.transposed.combine(1, -spatial, filtered.data(), periods, spatial_[0].data(), context);
    spatial_[1] = Buffer(cells);
    Cells(filtered.data(), cells) -= spatial * Cells(lagged.data(), cells);
    neighbours.transposed.combine(0, -1, filtered.data(), periods, spatial_[1].data(), context);
    Cells(spatial_[1].data(), cells) -= Cells(lagged.data(), cells);
  }

  double value(std::initializer_list<int> parameters) const {
    constexpr double kFactors[] = {1, -2, 2};
    return kFactors[order(parameters)] * time_.derivative(parameters).dot(products_[order(parameters)]);
  }

  Buffer weighted(std::initializer_list<int> parameters) const {
    Buffer result(structure_.cells());
    time_.apply(time_.derivative(parameters), spatial_[order(parameters)].data(), structure_.units(),
                result.data(), context_);
    return result;
  }

 private:
  static Index order(std::initializer_list<int> parameters) {
    return std::count(parameters.begin(), parameters.end(), kError);
  }

  const Structure& structure_;
  const TimePrecision& time_;
  const Context& context_;
  Buffer spatial_[2];       // B'Be and its derivative in d
  TimeMatrix products_[3];  // over periods, of Be with Be, Be with We, and We with We
};

// Writes du/dpower to `column`. Returns the second derivatives of u in the power and each other parameter,
// in inner product with `weighted`, which is Pu.
Vector power_terms(const Structure& structure, const Columns& columns, const Vector& coefficients, double lag,
                   const double* weighted, double* column, const Context& context) {
  const Index cells = structure.cells(), regressors = columns.regressors();
  const Buffer derivative(cells), lagged(structure.parts.lag ? cells : 0);
  const auto weigh = [&](const Buffer& values) {
    return inner_products({values.data()}, {weighted}, cells, context)(0, 0);
  };
  Vector second = Vector::Zero(regressors + kParameters);
  Cells(column, cells).setZero();
  for (const Columns::Transformed& transformed : columns.transformed()) {
    const bool response = transformed.column == regressors;
    const double share = response ? 1 : -coefficients[transformed.column];
    for (int order : {1, 2}) {
      columns.derivative(transformed, order, derivative.data(), context);
      if (response && structure.parts.lag) {
        structure.neighbours->weights.combine(0, 1, derivative.data(), structure.periods(), lagged.data(),
                                              context);
        if (order == 1) second[regressors + kLag] = -weigh(lagged);
        Cells(derivative.data(), cells) -= lag * Cells(lagged.data(), cells);
      }
      if (order == 1) Cells(column, cells) += share * Cells(derivative.data(), cells);
      if (order == 1 && !response) second[transformed.column] = -weigh(derivative);
      if (order == 2) second[regressors + kPower] += share * weigh(derivative);
    }
  }
  return second;
}

}  // namespace

Likelihood::Squares Likelihood::differentiate_squares(const Context& context) {
  const Structure& structure = *structure_;
  const Parts& parts = structure.parts;
  const Index regressors = columns_->regressors(), cells = structure.cells(), size = regressors + kParameters;
  const KroneckerForm form(structure, precision_, residuals_.data(), residual_effects_.units, context);
  const Buffer weighted = form.weighted({});
  Squares squares{Vector::Zero(size), Matrix::Zero(size, size), {}};

  // The columns along which u moves: parameter j moves it by sum_c moves(c, j) * column c.
  std::vector<double*> columns = data_columns(), added;
  Matrix moves = Matrix::Zero(columns.size() + parts.power + parts.latent_effects(), size);
  moves.topLeftCorner(regressors, regressors).diagonal().setConstant(-1);
  if (parts.lag) moves(regressors + 1, regressors + kLag) = -1;
  const Buffer power_column(parts.power ? cells : 0), effect_column(parts.latent_effects() ? cells : 0);
  if (parts.power) {
    const Vector second = power_terms(structure, *columns_, coefficients_, parameters_[kLag], weighted.data(),
                                      power_column.data(), context);
    squares.curvature.col(regressors + kPower) = 2 * second;
    squares.curvature.row(regressors + kPower) = 2 * second;
    moves(columns.size() + added.size(), regressors + kPower) = 1;
    added.push_back(power_column.data());
  }
  if (parts.latent_effects()) {
    const Index periods = structure.periods();
    context.parallel_ranges(structure.units(), rows_per_task(periods), [&](Index first, Index count) {
      for (Index start = first * periods; start < (first + count) * periods; start += periods)
        Cells(effect_column.data() + start, periods)
            .setConstant(Cells(weighted.data() + start, periods).sum());
    });
    moves(columns.size() + added.size(), regressors + kPhi) = -1;
    added.push_back(effect_column.data());
  }
  Predicted effects = data_effects_;
  effects.append(precision_.predict_latent(added, context));
  if (parts.period_effects) squares.period_slopes = blas::product(effects.periods, moves);
  columns.insert(columns.end(), added.begin(), added.end());
  const std::vector<const double*> all(columns.begin(), columns.end());
  const auto by_parameter = [&](const Matrix& by_column) {
    return blas::cross(blas::view(moves), blas::view(by_column));
  };

  squares.curvature += 2 * by_parameter(blas::product(precision_.products(all, effects, context), moves));
  squares.slope = 2 * by_parameter(inner_products(all, {weighted.data()}, cells, context));
  if (parts.latent_effects()) squares.slope[regressors + kPhi] /= 2;

  const std::vector<int> parameters = parts.kronecker_parameters();
  const Index count = static_cast<Index>(parameters.size());
  if (count == 0) return squares;
  std::vector<Buffer> changes;
  std::vector<const double*> changed;
  for (int parameter : parameters) changed.push_back(changes.emplace_back(form.weighted({parameter})).data());
  Matrix with_columns = inner_products(all, changed, cells, context),
         through_latent = Matrix::Zero(count, count);
  if (structure.latent_terms() > 0) {
    const RowMatrix loads = precision_.load_latent(changed, context);
    RowMatrix solved = loads;
    precision_.solve_latent(solved.data(), count, context);
    through_latent = row_products(loads.data(), solved.data(), loads.rows(), count, context);
    const Predicted on_effects = precision_.effects_among(loads);
    if (parts.latent_effects()) with_columns -= effects.units.transpose().lazyProduct(on_effects.units);
    if (parts.period_effects) {
      with_columns -= effects.periods.transpose().lazyProduct(on_effects.periods);
      const RowMatrix responses = precision_.effects_among(solved).periods;
      for (Index j = 0; j < count; ++j)
        squares.period_slopes.col(regressors + parameters[j]) = responses.col(j);
    }
  }
  const Matrix mixed = 2 * by_parameter(with_columns);
  for (Index j = 0; j < count; ++j) {
    const Index place = regressors + parameters[j];
    squares.slope[place] = form.value({parameters[j]});
    squares.curvature.col(place) += mixed.col(j);
    squares.curvature.row(place) += mixed.col(j);
    for (Index k = 0; k < count; ++k) {
      squares.curvature(place, regressors + parameters[k]) +=
          form.value({parameters[j], parameters[k]}) - 2 * through_latent(j, k);
    }
  }
  return squares;
}

}  // namespace spatialpanel
