// The passes over the units that a dynamic panel needs.
#include "bindings/common.hpp"
#include "dynamic/diagonals.hpp"
#include "dynamic/products.hpp"

namespace spatialpanel::bindings {
namespace {

dynamic::Stack stack_of(const Neighbours& neighbours, const Array<double>& columns) {
  require(columns.ndim() == 3 && columns.shape(1) == neighbours.size(),
          "each column must be units by periods");
  return {columns.data(), columns.shape(0), columns.shape(2)};
}

}  // namespace

void bind_dynamic(py::module_& module) {
  module.def(
      "probed_diagonals",
      [](const Neighbours& neighbours, double centre, double reach, bool chebyshev, Index terms,
         const Eigen::VectorXi& colours, const Vector& signs, Index probes, const Context& context) {
        return dynamic::probed_diagonals(neighbours, {centre, reach, chebyshev, terms}, colours, signs,
                                         probes, context);
      },
      "neighbours"_a, "centre"_a, "reach"_a, "chebyshev"_a, "terms"_a, "colours"_a, "signs"_a, "probes"_a,
      "context"_a, WithoutGil());

  module.def(
      "lagged_products",
      [](const Neighbours& neighbours, const Array<double>& columns, const Matrix& loadings,
         const Context& context) {
        const dynamic::Stack stack = stack_of(neighbours, columns);
        const py::gil_scoped_release released;
        return dynamic::lagged_products(neighbours, stack, loadings, context);
      },
      "neighbours"_a, "columns"_a.noconvert(), "loadings"_a, "context"_a);

  module.def(
      "unit_products",
      [](const Neighbours& neighbours, const Array<double>& columns, const Array<double>& innovations,
         const Context& context) {
        const dynamic::Stack stack = stack_of(neighbours, columns);
        require(innovations.ndim() == 2 && innovations.shape(0) == neighbours.size() &&
                    innovations.shape(1) == stack.periods,
                "the innovations must be units by periods");
        const double* cells = innovations.data();
        const py::gil_scoped_release released;
        return dynamic::unit_products(neighbours, stack, cells, context);
      },
      "neighbours"_a, "columns"_a.noconvert(), "innovations"_a, "context"_a);
}

}  // namespace spatialpanel::bindings
