// The minimum density power divergence regression.
#include <cmath>
#include <map>

#include "bindings/common.hpp"
#include "divergence/exchange.hpp"
#include "divergence/scedastic.hpp"
#include "divergence/starts.hpp"

namespace spatialpanel::bindings {
namespace {

using robust::Curvature;
using robust::Divergence;
using robust::End;
using robust::Outcome;
using robust::Point;
using robust::Scedastic;
using robust::ScedasticMeans;
using Columnwise = py::array_t<double, py::array::f_style>;

constexpr Index kMostStarts = 1'000'000;

Divergence view_data(const Columnwise& regressors, const Array<double>& response, double tuning,
                     double least_scale) {
  require(regressors.ndim() == 2 && response.ndim() == 1 && regressors.shape(0) == response.shape(0),
          "the regressors need one row per response");
  require(regressors.shape(1) >= 1 && regressors.shape(0) > regressors.shape(1),
          "there must be a regressor, and more rows than regressors");
  require(std::isfinite(tuning) && tuning >= 0 && least_scale > 0,
          "the tuning or the least scale is out of range");
  return {blas::view(regressors.data(), regressors.shape(0), regressors.shape(1)), response.data(), tuning,
          least_scale};
}

Point checked(const Divergence& divergence, const Vector& coefficients, double scale) {
  require(coefficients.size() == divergence.size(), "there must be one coefficient per regressor");
  return {coefficients, scale};
}

End descend(const Divergence& divergence, const Vector& coefficients, double scale, const Context& context) {
  End end = robust::descend(divergence, checked(divergence, coefficients, scale), context);
  return robust::exchange_rows(divergence, std::move(end), true, context);
}

std::vector<End> search(const Divergence& divergence, const Vector& base, Index starts,
                        const Context& context) {
  require(starts >= 0 && starts <= kMostStarts, "the number of starts is out of range");
  return robust::descend_from_subsets(divergence, checked(divergence, base, 0).coefficients, starts, context);
}

End exchange(const Divergence& divergence, const End& end, const Context& context) {
  checked(divergence, end.point.coefficients, end.point.scale);
  return robust::exchange_rows(divergence, end, false, context);
}

Scedastic view_scedastic(const Columnwise& regressors, const Columnwise& covariates,
                         const Array<double>& response, double unit, double tuning) {
  const Divergence checked = view_data(regressors, response, tuning, unit);
  require(covariates.ndim() == 2 && covariates.shape(0) == checked.rows() && covariates.shape(1) >= 1,
          "there must be a covariate, with one row per response");
  return {checked.regressors, blas::view(covariates.data(), checked.rows(), covariates.shape(1)),
          checked.response, unit, tuning};
}

ScedasticMeans means(const Scedastic& model, const Vector& parameters, const std::string& curvature,
                     const Context& context) {
  static const std::map<std::string, Curvature> kinds{{"hessian", Curvature::kHessian},
                                                      {"reweighting", Curvature::kReweighting},
                                                      {"outer", Curvature::kOuter},
                                                      {"expected hessian", Curvature::kExpectedHessian},
                                                      {"expected outer", Curvature::kExpectedOuter}};
  require(kinds.count(curvature), "there is no such curvature");
  return model.means(parameters, kinds.at(curvature), context);
}

}  // namespace

void bind_divergence(py::module_& module) {
  py::class_<End>(module, "DescentEnd")
      .def_property_readonly("coefficients", [](const End& end) { return end.point.coefficients; })
      .def_property_readonly("scale", [](const End& end) { return end.point.scale; })
      .def_readonly("objective", &End::objective)
      .def_property_readonly("converged", [](const End& end) { return end.outcome == Outcome::kMinimum; })
      .def_property_readonly("collapsed", [](const End& end) { return end.outcome == Outcome::kCollapsed; });

  py::class_<Divergence>(module, "Divergence")
      .def(py::init(&view_data), "regressors"_a.noconvert(), "response"_a.noconvert(), "tuning"_a,
           "least_scale"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("descend", &descend, "coefficients"_a, "scale"_a, "context"_a, WithoutGil())
      .def("search", &search, "base"_a, "starts"_a, "context"_a, WithoutGil())
      .def("exchange", &exchange, "end"_a, "context"_a, WithoutGil());

  py::class_<ScedasticMeans>(module, "ScedasticMeans")
      .def_readonly("objective", &ScedasticMeans::objective)
      .def_readonly("mass", &ScedasticMeans::mass)
      .def_readonly("precision", &ScedasticMeans::precision)
      .def_readonly("log_variance", &ScedasticMeans::log_variance)
      .def_readonly("gradient", &ScedasticMeans::gradient)
      .def_readonly("curvature", &ScedasticMeans::curvature);

  py::class_<Scedastic>(module, "Scedastic")
      .def(py::init(&view_scedastic), "regressors"_a.noconvert(), "covariates"_a.noconvert(),
           "response"_a.noconvert(), "unit"_a, "tuning"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>())
      .def("means", &means, "parameters"_a, "curvature"_a, "context"_a, WithoutGil());
}

}  // namespace spatialpanel::bindings
