// GS2SLS, the J statistic and its bootstrap.
#include "bindings/common.hpp"
#include "instrumental/bootstrap.hpp"

namespace spatialpanel::instrumental {
namespace {

using namespace bindings;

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
