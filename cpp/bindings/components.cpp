// Error-component panels: the sweep of least squares, and the likelihood.
#include "bindings/common.hpp"
#include "components/likelihood.hpp"
#include "components/separate.hpp"

namespace spatialpanel::components {
namespace {

using namespace bindings;

// A tuple, so that whoever keeps it alive keeps the arrays alive too.
Columns pointers(Index rows, const py::tuple& arrays) {
  Columns columns;
  for (const py::handle item : arrays) {
    require(py::isinstance<Array<double>>(item), "each column must be a contiguous array of doubles");
    const auto array = py::reinterpret_borrow<Array<double>>(item);
    require(array.size() == rows, "each column needs one value per row");
    columns.push_back(array.data());
  }
  return columns;
}

std::tuple<Matrix, Matrix, Matrix> sweep_moments(const Panel& panel, const py::tuple& arrays,
                                                 const Matrix& offsets, const Vector& kept, bool by_period,
                                                 const Context& context) {
  const Columns columns = pointers(panel.rows(), arrays);
  const py::gil_scoped_release released;
  Moments found =
      moments({panel, columns, offsets, kept, 0}, remainders_by_pattern(panel, 0), by_period, context);
  return {std::move(found.products), std::move(found.period_sums), std::move(found.means)};
}

py::array sweep_apply(const Panel& panel, const py::tuple& arrays, const Matrix& offsets, const Vector& kept,
                      const Matrix& combinations, const Context& context) {
  const Columns columns = pointers(panel.rows(), arrays);
  py::array_t<double, py::array::f_style> result({panel.rows(), combinations.cols()});
  double* out = result.mutable_data();
  {
    const py::gil_scoped_release released;
    apply({panel, columns, offsets, kept, 0}, combinations, out, context);
  }
  return result;
}

std::tuple<RowMatrix, RowMatrix, Vector, Matrix> fit_separately(
    const py::tuple& arrays, const Vector& centres, const std::optional<Array<double>>& roots, bool constant,
    const Array<std::int64_t>& first_rows, double share, double rounding, bool with_basis,
    const Context& context) {
  const std::vector<std::int64_t> starts = to_vector(first_rows);
  const Index rows = starts.empty() ? 0 : starts.back();
  require(!roots || roots->size() == rows, "each row needs a weight");
  const Columns columns = pointers(rows, arrays);
  const Grouped data{columns, centres, roots ? roots->data() : nullptr, constant, rows, starts};
  const py::gil_scoped_release released;
  SeparateFits fits = separate_fits(data, {share, rounding}, with_basis, context);
  return {std::move(fits.coefficients), std::move(fits.inverses), std::move(fits.residuals),
          std::move(fits.basis)};
}

Link link_named(const std::string& name) {
  require(name == "exp" || name == "linear" || name == "quadratic", "the link is unknown");
  return name == "exp" ? Link::kExp : name == "linear" ? Link::kLinear : Link::kQuadratic;
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Panel>(module, "Panel")
      .def(py::init([](const Array<std::int64_t>& cells, const Array<std::int64_t>& positions) {
             return Panel(cells.data(), cells.size(), to_vector(positions));
           }),
           "cells"_a, "positions"_a)
      .def("sizes",
           [](const Panel& panel) {
             Vector sizes(panel.units());
             for (Index unit = 0; unit < sizes.size(); ++unit) {
               sizes[unit] = static_cast<double>(panel.starts[unit + 1] - panel.starts[unit]);
             }
             return sizes;
           })
      .def_property_readonly("patterns", [](const Panel& panel) { return panel.patterns.size(); })
      .def("moments", &sweep_moments, "columns"_a, "offsets"_a, "kept"_a, "by_period"_a, "context"_a)
      .def("apply", &sweep_apply, "columns"_a, "offsets"_a, "kept"_a, "combinations"_a, "context"_a)
      .def(
          "dummy_products",
          [](const Panel& panel, const Vector& kept, const Context& context) {
            const Patterns patterns(panel, 0, false);
            return patterns.dense(patterns.precision(kept.cwiseAbs2(), context), {}, context);
          },
          "kept"_a, "context"_a, WithoutGil())
      .def(
          "dummy_losses",
          [](const Panel& panel, const Vector& kept, const Context& context) -> Matrix {
            const Patterns patterns(panel, 0, false);
            const Vector lost = -patterns.precision(kept.cwiseAbs2(), context).squares;
            return lost.cwiseSqrt().asDiagonal() * patterns.spread(patterns.weights(), 0, patterns.size());
          },
          "kept"_a, "context"_a, WithoutGil());

  module.def("separate_fits", &fit_separately, "columns"_a, "centres"_a, "roots"_a, "constant"_a, "starts"_a,
             "share"_a, "rounding"_a, "with_basis"_a, "context"_a);

  py::class_<components::Evaluation>(module, "ComponentEvaluation")
      .def_readonly("value", &components::Evaluation::value)
      .def_readonly("sigma2", &components::Evaluation::sigma2)
      .def_readonly("slopes", &components::Evaluation::slopes)
      .def_readonly("products", &components::Evaluation::products)
      .def_readonly("score", &components::Evaluation::score)
      .def_readonly("information", &components::Evaluation::information)
      .def_readonly("ratios", &components::Evaluation::ratios)
      .def_readonly("sums", &components::Evaluation::sums)
      .def_readonly("precisions", &components::Evaluation::precisions)
      .def_readonly("time_effects", &components::Evaluation::time_effects);

  py::class_<components::Likelihood>(module, "ComponentLikelihood")
      .def(py::init([](const Panel& panel, const py::tuple& columns, Matrix centres, Matrix covariates) {
             return components::Likelihood(panel, pointers(panel.rows(), columns), std::move(centres),
                                           std::move(covariates));
           }),
           "panel"_a, "columns"_a, "centres"_a, "covariates"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>())
      .def(
          "evaluate",
          [](components::Likelihood& likelihood, const std::string& link, const Vector& coefficients,
             double time_ratio, std::optional<double> serial, const Context& context) {
            return likelihood.evaluate(
                {link_named(link), coefficients, time_ratio, serial.value_or(0), serial.has_value()},
                context);
          },
          "link"_a, "coefficients"_a, "time_ratio"_a, "serial"_a, "context"_a, WithoutGil());
}

}  // namespace spatialpanel::components
