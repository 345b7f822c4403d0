// The sparse factorisation, the weights and their filters.
#include "bindings/common.hpp"
#include "spatial/filter.hpp"

namespace spatialpanel::bindings {
namespace {

SparseRows sparse_rows(const Array<int>& starts, const Array<int>& columns, const Array<double>& values) {
  return {{starts.data(), starts.data() + starts.size()}, to_vector(columns), to_vector(values)};
}

Cholesky analyse_lower(const Array<int>& starts, const Array<int>& columns, const Context& context) {
  SparseRows pattern = sparse_rows(starts, columns, Array<double>(0));
  const py::gil_scoped_release released;
  pattern.values.resize(pattern.columns.size());
  pattern.validate();
  for (Index row = 0; row < pattern.size(); ++row) {
    require(
        pattern.starts[row + 1] > pattern.starts[row] && pattern.columns[pattern.starts[row + 1] - 1] == row,
        "each row must end on the diagonal");
  }
  return Cholesky(std::make_shared<const Symbolic>(pattern, 1, context));
}

// Shares the array, which must never be written to again.
WeightMatrix dense_weights(const Array<double>& values) {
  require(values.ndim() == 2 && values.shape(0) == values.shape(1), "the weights must be square");
  const auto release = [owner = new py::object(values)](const double*) {
    const py::gil_scoped_acquire held;
    delete owner;
  };
  return {std::shared_ptr<const double>(values.data(), release), values.shape(0)};
}

Array<double> combine(const WeightMatrix& matrix, const Array<double>& block, double keep, double scale,
                      const Context& context) {
  require(block.ndim() >= 1 && block.shape(0) == matrix.size(), "the block needs one row per unit");
  Array<double> result(std::vector<py::ssize_t>(block.shape(), block.shape() + block.ndim()));
  const double* data = block.data();
  double* out = result.mutable_data();
  const Index width = block.size() / matrix.size();
  {
    const py::gil_scoped_release released;
    matrix.combine(keep, scale, data, width, out, context);
  }
  return result;
}

}  // namespace

void bind_spatial(py::module_& module) {
  py::class_<Cholesky>(module, "Cholesky")
      .def(py::init(&analyse_lower), "starts"_a, "columns"_a, "context"_a)
      .def("factorise", &Cholesky::factorise, "entries"_a, "context"_a, WithoutGil())
      .def("log_determinant", on_object(&Cholesky::log_determinant))
      .def("selected_inverse", &Cholesky::selected_inverse, "context"_a, WithoutGil())
      .def(
          "solve",
          [](const Cholesky& factor, const Array<double>& block, const Context& context) {
            return map_rows(block, factor.size(),
                            [&](double* data, Index width) { factor.solve(data, width, context); });
          },
          "block"_a, "context"_a);

  py::class_<WeightMatrix, std::shared_ptr<WeightMatrix>>(module, "WeightMatrix")
      .def(py::init([](const Array<int>& starts, const Array<int>& columns, const Array<double>& values) {
             return WeightMatrix(sparse_rows(starts, columns, values));
           }),
           "starts"_a, "columns"_a, "values"_a)
      .def(py::init(&dense_weights), "values"_a.noconvert())
      .def("combine", &combine, "block"_a, "keep"_a, "scale"_a, "context"_a);

  py::class_<Eigenvalues, std::shared_ptr<Eigenvalues>>(module, "Eigenvalues")
      .def(py::init<const WeightMatrix&, Vector>(), "weights"_a, "symmetrizer"_a)
      .def("values", &Eigenvalues::values, "context"_a, WithoutGil());

  py::class_<Neighbours, std::shared_ptr<Neighbours>>(module, "Neighbours")
      .def(py::init<const WeightMatrix&, Vector, std::shared_ptr<Eigenvalues>>(), "weights"_a,
           "symmetrizer"_a, "eigenvalues"_a)
      .def(py::init<Index>(), "units"_a)
      .def(
          "combine",
          [](const Neighbours& neighbours, const Array<double>& block, double keep, double scale,
             bool transposed, const Context& context) {
            return combine(transposed ? neighbours.transposed : neighbours.weights, block, keep, scale,
                           context);
          },
          "block"_a, "keep"_a, "scale"_a, "transposed"_a, "context"_a)
      .def("trace_of_square", on_object(&Neighbours::trace_of_square))
      .def(
          "colour",
          [](const Neighbours& neighbours, Index count, const Context& context) {
            const std::vector<int> colours = neighbours.colour(count, context);
            return Eigen::VectorXi(Eigen::Map<const Eigen::VectorXi>(colours.data(), neighbours.size()));
          },
          "count"_a, "context"_a, WithoutGil());

  py::class_<Filter>(module, "Filter")
      .def(py::init([](const std::shared_ptr<Neighbours>& neighbours, const Context& context) {
             const py::gil_scoped_release released;
             return Filter(neighbours, Filter::analyse(*neighbours, 1, context));
           }),
           "neighbours"_a.none(false), "context"_a)
      .def("update", &Filter::update, "parameter"_a, "context"_a, WithoutGil())
      .def("log_determinant", on_object(&Filter::log_determinant))
      .def("slope", &Filter::slope, "context"_a, WithoutGil())
      .def("diagonal", &Filter::diagonal, "context"_a, WithoutGil())
      .def(
          "curvature",
          [](Filter& filter, Index probes, std::uint64_t seed, const Context& context) {
            return filter.curvature(Probes(filter.neighbours(), probes, seed, context), context);
          },
          "probes"_a, "seed"_a, "context"_a, WithoutGil())
      .def(
          "solve",
          [](const Filter& filter, const Array<double>& block, bool transposed, const Context& context) {
            return map_rows(block, filter.neighbours().size(), [&](double* data, Index width) {
              filter.solve(data, width, transposed, context);
            });
          },
          "block"_a, "transposed"_a, "context"_a);
}

}  // namespace spatialpanel::bindings
