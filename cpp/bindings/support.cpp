// Connects the kernels to Python's BLAS, signals and exceptions.
#include <string>

#include "bindings/common.hpp"
#include "support/blas.hpp"
#include "support/layers.hpp"

namespace spatialpanel::bindings {
namespace {

// Each of SciPy's capsules is named by its C signature, in which the first size follows the characters.
bool has_wide_integers(const std::string& signature) {
  const std::size_t last = signature.rfind("char *, ");
  const std::size_t start = last == std::string::npos ? signature.find('(') + 1 : last + 8;
  const std::string integer = signature.substr(start, signature.find(" *", start) - start);
  if (integer == "int") return false;
  if (integer.find("int64") != std::string::npos || integer == "long long") return true;
  throw py::import_error("SciPy's BLAS has an integer type that spatialpanel does not know: " + signature +
                         ". Install SciPy from its official wheels.");
}

void install_blas() {
  std::vector<bool> widths;
  const auto find = [&](const char* library, const char* name) {
    const py::capsule capsule = py::module_::import(library).attr("__pyx_capi__")[name];
    widths.push_back(has_wide_integers(capsule.name()));
    if (widths.back() != widths.front()) throw py::import_error("SciPy's BLAS mixes integer widths.");
    return capsule.get_pointer();
  };
  const char* const blas = "scipy.linalg.cython_blas";
  const char* const lapack = "scipy.linalg.cython_lapack";
  blas::install({find(blas, "dgemm"), find(blas, "dsyrk"), find(blas, "dsymm"), find(blas, "dtrsm"),
                 find(lapack, "dpotrf"), find(lapack, "dgeqrt"), find(lapack, "dsbev"), find(lapack, "dsyev"),
                 widths.front()});
}

void raise_pending_signal() {
  const py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

blas::Block layers_of(const Array<double>& array) {
  require(array.ndim() == 3 && array.shape(2) > 0, "the array needs units, parts and layers");
  return blas::view(array.data(), array.shape(2), array.shape(0) * array.shape(1));
}

Array<double> mixed(const std::vector<Array<double>>& arrays, const std::vector<Matrix>& mixes) {
  std::vector<blas::Block> blocks;
  for (const Array<double>& array : arrays) blocks.push_back(layers_of(array));
  require(!arrays.empty() && !mixes.empty(), "there is nothing to mix");
  const Array<double> result(
      {arrays[0].shape(0), arrays[0].shape(1), static_cast<py::ssize_t>(mixes[0].cols())});
  const blas::Block out = layers_of(result);
  {
    const py::gil_scoped_release released;
    mix_layers(blocks, mixes, out);
  }
  return result;
}

Matrix products_of_layers(const Array<double>& left, const Array<double>& right) {
  const blas::Block one = layers_of(left), other = layers_of(right);
  const py::gil_scoped_release released;
  return layer_products(one, other);
}

}  // namespace

void bind_support(py::module_& module) {
  install_blas();

  // Owned by the module for the life of the process.
  static PyObject* too_large = py::exception<TooLarge>(module, "TooLarge", PyExc_MemoryError).release().ptr();
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const TooLarge& error) {
      PyErr_SetObject(too_large, py::make_tuple(error.needed, error.available).ptr());
    }
  });

  py::class_<Context>(module, "Context")
      .def(
          py::init([](int threads, double memory) { return Context(threads, memory, raise_pending_signal); }),
          "threads"_a, "memory"_a)
      .def_property_readonly("threads", on_object(&Context::threads))
      .def("reserve", &Context::reserve, "size"_a)
      .def("afford", &Context::afford, "size"_a);

  module.def("mix_layers", &mixed, "arrays"_a, "mixes"_a);
  module.def("layer_products", &products_of_layers, "left"_a, "right"_a);
}

}  // namespace spatialpanel::bindings
