// The likelihood of the spatial panel family, and its optimiser.
#include "likelihood/likelihood.hpp"

#include "bindings/common.hpp"
#include "likelihood/boxcox.hpp"
#include "likelihood/maximise.hpp"
#include "likelihood/products.hpp"

namespace spatialpanel::bindings {
namespace {

Effects parse_effects(const std::string& name) {
  if (name == "random") return Effects::kRandom;
  if (name == "kkp") return Effects::kKkp;
  if (name == "fixed") return Effects::kFixed;
  require(name == "pooled", "unknown effects");
  return Effects::kPooled;
}

// The row starts, columns and values of a sparse matrix.
using Compressed = std::tuple<Array<Index>, Array<int>, Array<double>>;

std::shared_ptr<AbsorbedColumns> make_absorbed(Index units, const Compressed& columns,
                                               const std::vector<Compressed>& reach,
                                               const std::vector<Compressed>& links, const Matrix& trends) {
  const auto converted = [](const std::vector<Compressed>& matrices) {
    std::vector<SparseRows> all;
    for (const auto& [starts, indices, values] : matrices)
      all.push_back({to_vector(starts), to_vector(indices), to_vector(values)});
    return all;
  };
  return std::make_shared<AbsorbedColumns>(units, converted({columns})[0], converted(reach), converted(links),
                                           trends);
}

std::shared_ptr<Structure> make_structure(const std::shared_ptr<Neighbours>& neighbours,
                                          const std::string& effects, bool error, bool lag, bool serial,
                                          bool power, bool period_effects, const Array<Index>& positions,
                                          const Array<Index>& missing,
                                          const std::shared_ptr<AbsorbedColumns>& absorbed,
                                          const Context& context) {
  const Parts parts{parse_effects(effects), error, lag, serial, power, period_effects};
  std::vector<Index> calendar = to_vector(positions), gaps = to_vector(missing);
  const py::gil_scoped_release released;
  return std::make_shared<Structure>(neighbours, parts, std::move(calendar), std::move(gaps), context,
                                     absorbed);
}

// `split_products` of the columns and, last, of the response's spatial lag if the model has one. The
// rows of `responses`, if it has any, stand in for the response and that lag.
std::pair<Matrix, Matrix> screen_products(const Columns& columns, const Structure& structure, double serial,
                                          const RowMatrix& responses, const Context& context) {
  require(structure.cells() == columns.cells() && structure.periods() == columns.periods() &&
              std::abs(serial) < 1,
          "the model must fit the columns");
  const Parts& parts = structure.parts;
  std::vector<const double*> all;
  for (Index index = 0; index <= columns.regressors(); ++index) all.push_back(columns.column(index));
  const Buffer lagged(parts.lag ? columns.cells() : 0);
  if (responses.rows() > 0) {
    require(responses.rows() == 1 + parts.lag && responses.cols() == columns.cells(),
            "the responses must fit the model");
    all.back() = responses.data();
    if (parts.lag) all.push_back(responses.row(1).data());
  } else if (parts.lag) {
    structure.neighbours->weights.combine(0, 1, columns.response(), columns.periods(), lagged.data(),
                                          context);
    all.push_back(lagged.data());
  }
  return split_products(all, *structure.neighbours, parts.error, parts.period_effects,
                        TimePrecision(structure, 0, serial), context);
}

// The period effects of an array over the cells, by generalised least squares.
Vector predict_periods(const Likelihood& likelihood, const Array<double>& cells, const Context& context) {
  const Structure& structure = likelihood.structure();
  require(structure.parts.period_effects, "the model has no period effects");
  require(cells.size() == structure.cells(), "the array must have a value for each cell");
  const py::gil_scoped_release released;
  std::vector<double> copy = to_vector(cells);
  return likelihood.precision().predict_latent({copy.data()}, context).periods;
}

Maximum run_search(Likelihood& likelihood, const Parameters& start, const Parameters& lower,
                   const Parameters& upper, double tolerance, int iterations, const py::function& report,
                   const Context& context) {
  const auto locked_report = [&report](double distance) {
    const py::gil_scoped_acquire held;
    report(distance);
  };
  const py::gil_scoped_release released;
  return maximise(likelihood, {start, lower, upper, tolerance, iterations, locked_report}, context);
}

}  // namespace

void bind_likelihood(py::module_& module) {
  py::class_<AbsorbedColumns, std::shared_ptr<AbsorbedColumns>>(module, "AbsorbedColumns")
      .def(py::init(&make_absorbed), "units"_a, "columns"_a, "reach"_a, "links"_a, "trends"_a);

  py::class_<Structure, std::shared_ptr<Structure>>(module, "Structure")
      .def(py::init(&make_structure), "neighbours"_a.none(false), "effects"_a, "error"_a, "lag"_a, "serial"_a,
           "power"_a, "period_effects"_a, "positions"_a, "missing"_a, "absorbed"_a, "context"_a)
      .def_property_readonly("lag_probes", on_object(&Structure::lag_probes))
      .def_property_readonly("observations", on_object(&Structure::observations));

  py::class_<Columns, std::shared_ptr<Columns>>(module, "Columns")
      .def(py::init<std::shared_ptr<Neighbours>, Index, Index, const Context&>(), "neighbours"_a.none(false),
           "periods"_a, "regressors"_a, "context"_a)
      .def_property_readonly("values",
                             [](Columns& columns) {
                               return Eigen::Map<RowMatrix>(columns.column(0), columns.regressors() + 1,
                                                            columns.cells());
                             })
      .def_readwrite("log_sum", &Columns::log_sum)
      .def(
          "transform",
          [](Columns& columns, Index column, bool lagged, Vector logs) {
            columns.transform({column, lagged, std::move(logs)});
          },
          "column"_a, "lagged"_a, "logs"_a)
      .def("set_power", &Columns::set_power, "power"_a, "context"_a, WithoutGil())
      .def("split_products", &screen_products, "structure"_a, "serial"_a, "responses"_a, "context"_a,
           WithoutGil());

  py::class_<Derivatives>(module, "Derivatives")
      .def_readonly("gradient", &Derivatives::gradient)
      .def_readonly("curvature", &Derivatives::curvature)
      .def_readonly("hessian", &Derivatives::hessian)
      .def_readonly("constant_slope", &Derivatives::constant_slope)
      .def_property_readonly("drift_slopes", [](const Derivatives& at) { return at.drift.crossed; })
      .def_readonly("period_slopes", &Derivatives::period_slopes);

  py::class_<Maximum>(module, "Maximum")
      .def_readonly("parameters", &Maximum::parameters)
      .def_readonly("value", &Maximum::value)
      .def_readonly("distance", &Maximum::distance)
      .def_readonly("converged", &Maximum::converged)
      .def_readonly("iterations", &Maximum::iterations)
      .def_readonly("derivatives", &Maximum::derivatives);

  py::class_<Likelihood>(module, "Likelihood")
      .def(py::init<std::shared_ptr<Structure>, std::shared_ptr<Columns>>(), "structure"_a.none(false),
           "columns"_a.none(false))
      .def("evaluate", &Likelihood::evaluate, "parameters"_a, "context"_a, WithoutGil())
      .def("differentiate", &Likelihood::differentiate, "probes"_a, "seed"_a, "context"_a, WithoutGil())
      .def("maximise", &run_search, "start"_a, "lower"_a, "upper"_a, "tolerance"_a, "iterations"_a,
           "report"_a, "context"_a)
      .def_property_readonly("probes_for_exact", on_object(&Likelihood::probes_for_exact))
      .def_property_readonly("coefficients",
                             [](const Likelihood& likelihood) { return likelihood.coefficients(); })
      .def_property_readonly("sigma2", on_object(&Likelihood::sigma2))
      .def_property_readonly("residuals", on_object(&Likelihood::residuals))
      .def_property_readonly("latent_effects", on_object(&Likelihood::latent_effects))
      .def_property_readonly("period_effects",
                             [](const Likelihood& likelihood) { return likelihood.period_effects(); })
      .def_property_readonly(
          "constant_remainder",
          [](const Likelihood& likelihood) { return likelihood.precision().centring().remainder(); })
      .def("predict_periods", &predict_periods, "cells"_a, "context"_a)
      .def(
          "period_covariance",
          [](const Likelihood& likelihood, const Context& context) {
            return likelihood.precision().period_covariance(context);
          },
          "context"_a, WithoutGil())
      .def_property_readonly("error_filter",
                             [](const Likelihood& likelihood) { return &likelihood.precision().filter(); })
      .def_property_readonly("lag_filter", on_object(&Likelihood::lag_filter))
      .def(
          "solve_latent",
          [](const Likelihood& likelihood, const Array<double>& block, const Context& context) {
            require(likelihood.structure().latent != nullptr, "the model has no sparse latent terms");
            return map_rows(block, likelihood.structure().latent->size(), [&](double* data, Index width) {
              likelihood.precision().latent()->solve(data, width, context);
            });
          },
          "block"_a, "context"_a);

  module.def(
      "boxcox",
      [](const Array<double>& logs, double power, int order, const Context& context) {
        require(logs.ndim() == 1 && logs.size() > 0, "the logs must be a vector");
        return map_rows(logs, logs.size(),
                        [&](double* data, Index) { boxcox(data, logs.size(), power, order, data, context); });
      },
      "logs"_a, "power"_a, "order"_a, "context"_a);
}

}  // namespace spatialpanel::bindings
