// Instruments and moments, the J statistic and its bootstrap.
#include "bindings/common.hpp"
#include "instrumental/bootstrap.hpp"
#include "instrumental/pairs.hpp"
#include "instrumental/table.hpp"

namespace spatialpanel::instrumental {
namespace {

using namespace bindings;

// A table comes as an array with a row for each of its columns.
blas::Block table_of(const Array<double>& columns) {
  require(columns.ndim() == 2, "the table needs two dimensions");
  return blas::view(columns.data(), columns.shape(1), columns.shape(0));
}

template <auto kKernel>
Matrix of_table(const Array<double>& columns, const Context& context) {
  const blas::Block table = table_of(columns);
  const py::gil_scoped_release released;
  context.afford(8.0 * table.columns * table.columns);
  return kKernel(table, context);
}

// The periods in a column of a balanced panel, which has a result of the same length.
Index periods_of(const Array<double>& column, const Array<double>& out, Index units) {
  require(units > 0 && column.size() > 0 && column.size() % units == 0 && out.size() == column.size(),
          "the column and its result need the same number of values for each unit");
  return column.size() / units;
}

Vector write_deviations(const Array<double>& column, Index units, Array<double>& out,
                        const Context& context) {
  const Index periods = periods_of(column, out, units);
  const double* values = column.data();
  double* target = out.mutable_data();
  const py::gil_scoped_release released;
  return unit_deviations(values, units, periods, target, context);
}

template <class Result, auto kKernel>
Result with_lag(const WeightMatrix& weights, const Array<double>& column, Array<double>& out,
                const Context& context) {
  const Index periods = periods_of(column, out, weights.size());
  const double* values = column.data();
  double* target = out.mutable_data();
  const py::gil_scoped_release released;
  return kKernel(weights, values, periods, target, context);
}

Array<double> combined(const Array<double>& columns, const Vector& mix, const Context& context) {
  const blas::Block table = table_of(columns);
  Array<double> result(table.rows);
  double* target = result.mutable_data();
  {
    const py::gil_scoped_release released;
    combine_columns(table, mix, target, context);
  }
  return result;
}

Matrix pair_sums(const MomentPairs& pairs, const Array<double>& errors, const Context& context) {
  require(errors.ndim() == 2 && errors.shape(0) == pairs.units(), "the errors need one row per unit");
  const double* values = errors.data();
  const Index width = errors.shape(1);
  const py::gil_scoped_release released;
  return pairs.sums(values, width, context);
}

RowMatrix one_sample(const Model& model, const Vector& response) {
  require(response.size() == model.units(), "the response needs one value per unit");
  return response;
}

Fits fit(const Model& model, const Vector& response, const Context& context) {
  const RowMatrix sample = one_sample(model, response);
  Lags lags;
  lags.update(model.links(), sample, context);
  Fits fits;
  model.fit(sample, lags, fits);
  return fits;
}

double observed(const JStatistic& statistic, const Vector& response, const Context& context) {
  JStatistic::Workspace workspace;
  return statistic(one_sample(statistic.null(), response), workspace, context)[0];
}

// A statistic for each column, for experiments whose samples share their regressors.
Vector each(const JStatistic& statistic, const RowMatrix& responses, const Context& context) {
  require(responses.rows() == statistic.null().units(), "the responses need one row per unit");
  JStatistic::Workspace workspace;
  Vector values(responses.cols());
  const Index batch = Bootstrap::batch_size(responses.rows());
  for (Index first = 0; first < values.size(); first += batch) {
    const Index width = std::min(batch, values.size() - first);
    values.segment(first, width) = statistic(responses.middleCols(first, width), workspace, context);
  }
  return values;
}

std::unique_ptr<Bootstrap> make_bootstrap(
    const std::shared_ptr<JStatistic>& statistic, std::shared_ptr<Neighbours> lag_weights,
    std::shared_ptr<Neighbours> error_weights, const Array<Index>& numbers, const Vector& response,
    const Vector& residuals, double lag, double error, double lag_limit, double error_limit, bool twice,
    std::optional<std::pair<double, double>> likelihood_bounds, const Context& context) {
  require(lag_limit >= 0 && error_limit >= 0, "the limits must not be negative");
  std::vector<Index> places = to_vector(numbers);
  const py::gil_scoped_release released;
  Analysis analysis(lag_weights, error_weights, std::move(places), context);
  Process process(statistic->null().links(), response, residuals, lag, error, context);
  process.clip(lag_limit, error_limit);
  std::optional<SecondLevel> second;
  if (twice) second = SecondLevel{likelihood_bounds, lag_limit, error_limit};
  return std::make_unique<Bootstrap>(statistic, std::move(analysis), std::move(process), second, context);
}

}  // namespace

void bind(py::module_& module) {
  module.def("column_products", &of_table<column_products>, "columns"_a, "context"_a);
  module.def("column_triangle", &of_table<column_triangle>, "columns"_a, "context"_a);
  module.def("write_deviations", &write_deviations, "column"_a, "units"_a, "out"_a.noconvert(), "context"_a);
  module.def("write_lag", &with_lag<void, lag_column>, "weights"_a, "column"_a, "out"_a.noconvert(),
             "context"_a);
  module.def("lag_products", &with_lag<Matrix, lag_products>, "weights"_a, "column"_a, "out"_a.noconvert(),
             "context"_a);
  module.def("combine_columns", &combined, "columns"_a, "mix"_a, "context"_a);

  py::class_<MomentPairs>(module, "MomentPairs")
      .def(py::init<const WeightMatrix&, const Context&>(), "weights"_a, "context"_a, WithoutGil())
      .def("sums", &pair_sums, "errors"_a, "context"_a);

  py::class_<Fits>(module, "InstrumentalFits")
      .def_readonly("first", &Fits::first)
      .def_readonly("final", &Fits::final)
      .def_readonly("error", &Fits::error)
      .def_readonly("moment_sigma2", &Fits::moment_sigma2)
      .def_readonly("sigma2", &Fits::sigma2)
      .def_readonly("residuals", &Fits::residuals)
      .def_readonly("triangle", &Fits::triangle);

  py::class_<Model, std::shared_ptr<Model>>(module, "InstrumentalModel")
      .def(py::init([](std::shared_ptr<WeightMatrix> lag, std::shared_ptr<WeightMatrix> error,
                       Matrix regressors, Matrix lagged_regressors, Matrix instruments, double bound) {
             const py::gil_scoped_release released;
             return std::make_shared<Model>(Links{lag, error}, std::move(regressors),
                                            std::move(lagged_regressors), std::move(instruments), bound);
           }),
           "lag"_a, "error"_a, "regressors"_a, "lagged_regressors"_a, "instruments"_a, "bound"_a)
      .def("fit", &fit, "response"_a, "context"_a, WithoutGil());

  py::class_<JStatistic, std::shared_ptr<JStatistic>>(module, "JStatistic")
      .def(py::init([](const std::vector<std::shared_ptr<Model>>& models, Matrix instruments, int terms) {
             const py::gil_scoped_release released;
             return std::make_shared<JStatistic>(
                 std::vector<std::shared_ptr<const Model>>(models.begin(), models.end()),
                 std::move(instruments), terms);
           }),
           "models"_a, "instruments"_a, "terms"_a)
      .def("observed", &observed, "response"_a, "context"_a, WithoutGil())
      .def("each", &each, "responses"_a, "context"_a, WithoutGil());

  py::class_<Bootstrap>(module, "JBootstrap")
      .def(py::init(&make_bootstrap), "statistic"_a.none(false), "lag_weights"_a, "error_weights"_a,
           "numbers"_a, "response"_a, "residuals"_a, "lag"_a, "error"_a, "lag_limit"_a, "error_limit"_a,
           "twice"_a, "likelihood_bounds"_a, "context"_a)
      .def_static("batch_size", &Bootstrap::batch_size, "units"_a)
      .def("run", &Bootstrap::run, "seed"_a, "first"_a, "count"_a, "context"_a, WithoutGil());
}

}  // namespace spatialpanel::instrumental
