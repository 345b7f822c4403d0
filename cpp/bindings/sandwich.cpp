// What the robust standard errors are built from.
#include "bindings/common.hpp"
#include "sandwich/kernel_sums.hpp"
#include "sandwich/series.hpp"
#include "sandwich/whitener.hpp"

namespace spatialpanel::bindings {
namespace {

bool is_panel(const Whitener& whitener, const Array<double>& cells) {
  return cells.ndim() == 2 && cells.shape(0) == whitener.units() && cells.shape(1) == whitener.periods();
}

Array<double> whiten(const Whitener& whitener, const Array<double>& cells, const Context& context) {
  require(is_panel(whitener, cells), "the cells must be units by periods");
  return map_rows(cells, whitener.units(), [&](double* data, Index) { whitener.whiten(data, context); });
}

std::pair<RowMatrix, RowMatrix> unit_sums(const Whitener& whitener, const Array<double>& columns,
                                          const RowMatrix& offsets, const Array<double>& innovations,
                                          const Context& context) {
  require(is_panel(whitener, innovations), "the innovations must be units by periods");
  require(columns.ndim() == 2 && columns.shape(0) == offsets.rows() && columns.shape(1) == innovations.size(),
          "each row of offsets needs a row of cells");
  const double *data = columns.data(), *weights = innovations.data();
  const py::gil_scoped_release released;
  return whitener.unit_sums(data, offsets, weights, context);
}

DistanceKernel kernel_named(const std::string& name) {
  require(name == "uniform" || name == "triangular" || name == "parzen", "the kernel is unknown");
  if (name == "uniform") return DistanceKernel::kUniform;
  return name == "parzen" ? DistanceKernel::kParzen : DistanceKernel::kTriangular;
}

}  // namespace

void bind_sandwich(py::module_& module) {
  py::class_<Whitener>(module, "Whitener")
      .def(py::init([](const std::shared_ptr<Neighbours>& neighbours, const Array<std::int64_t>& positions,
                       double serial, double error, double between_error, double between_scale) {
             return Whitener(neighbours, to_vector(positions), serial, error, between_error, between_scale);
           }),
           "neighbours"_a.none(false), "positions"_a, "serial"_a, "error"_a, "between_error"_a,
           "between_scale"_a)
      .def("whiten", &whiten, "cells"_a, "context"_a)
      .def("unit_sums", &unit_sums, "columns"_a, "offsets"_a, "innovations"_a, "context"_a);

  module.def(
      "times_series",
      [](const Neighbours& neighbours, double error, double low, double high, const Vector& coefficients,
         const Array<double>& block, const Context& context) {
        return map_rows(block, neighbours.size(), [&](double* data, Index width) {
          times_series(neighbours, error, low, high, coefficients, data, width, context);
        });
      },
      "neighbours"_a, "error"_a, "low"_a, "high"_a, "coefficients"_a, "block"_a, "context"_a);

  module.def(
      "kernel_sums",
      [](const RowMatrix& points, const Vector& bandwidths, bool spherical, const std::string& kernel,
         const RowMatrix& block, const Context& context) {
        return kernel_sums(points, bandwidths, spherical, kernel_named(kernel), block, context);
      },
      "points"_a, "bandwidths"_a, "spherical"_a, "kernel"_a, "block"_a, "context"_a, WithoutGil());
}

}  // namespace spatialpanel::bindings
