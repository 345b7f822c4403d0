// The projection off absorbed effects.
#include "absorbed/projector.hpp"
#include "bindings/common.hpp"

namespace spatialpanel::absorbed {
namespace {

using namespace bindings;
using PerRow = std::optional<Array<double>>;

std::unique_ptr<Projector> make_projector(const std::vector<Array<int>>& codes,
                                          const std::vector<PerRow>& values, const std::vector<Index>& levels,
                                          Index leading, const PerRow& weights, const Context& context) {
  require(!codes.empty() && values.size() == codes.size() && levels.size() == codes.size(),
          "each factor needs codes, values and a number of levels");
  const Index rows = codes[0].size();
  const auto data = [&](const PerRow& given) {
    require(!given || given->size() == rows, "values and weights need an entry for each row");
    return given ? given->data() : nullptr;
  };
  std::vector<Projector::Factor> factors;
  for (std::size_t index = 0; index < codes.size(); ++index) {
    require(codes[index].size() == rows, "the factors differ in length");
    factors.push_back({codes[index].data(), data(values[index]), levels[index]});
  }
  const double* row_weights = data(weights);
  const py::gil_scoped_release released;
  return std::make_unique<Projector>(factors, leading, row_weights, rows, context);
}

Matrix remove_effects(Projector& projector, Array<double> columns, const Context& context) {
  require(columns.ndim() == 2 && columns.shape(1) == projector.rows(), "each row must be a whole column");
  double* data = columns.mutable_data();
  const Index count = columns.shape(0);
  const py::gil_scoped_release released;
  return projector.remove(data, count, context);
}

}  // namespace

void bind(py::module_& module) {
  py::class_<Projector>(module, "Projector")
      .def(py::init(&make_projector), "codes"_a, "values"_a, "levels"_a, "leading"_a, "weights"_a,
           "context"_a)
      .def_property_readonly("scales",
                             [](const Projector& projector) -> Vector { return projector.scales(); })
      .def("remove", &remove_effects, "columns"_a.noconvert(), "context"_a)
      .def(
          "null_parts",
          [](Projector& projector, const Matrix& probes, const Context& context) {
            return projector.null_parts(probes, context);
          },
          "probes"_a, "context"_a, WithoutGil())
      .def(
          "groups",
          [](const Projector& projector, int first, int count) {
            const std::vector<int> lowest = projector.reduced().groups(first, count);
            return Array<int>(static_cast<py::ssize_t>(lowest.size()), lowest.data());
          },
          "first"_a, "count"_a);
}

}  // namespace spatialpanel::absorbed
