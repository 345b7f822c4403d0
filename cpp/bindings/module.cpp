#include <pybind11/pybind11.h>

// These are bound from inside their own namespaces, whose names clash with the likelihood's.
namespace spatialpanel::instrumental {
void bind(pybind11::module_& module);
}
namespace spatialpanel::absorbed {
void bind(pybind11::module_& module);
}
namespace spatialpanel::components {
void bind(pybind11::module_& module);
}

namespace spatialpanel::bindings {

void bind_support(pybind11::module_& module);
void bind_spatial(pybind11::module_& module);
void bind_divergence(pybind11::module_& module);
void bind_likelihood(pybind11::module_& module);
void bind_sandwich(pybind11::module_& module);
void bind_diagnostics(pybind11::module_& module);
void bind_dynamic(pybind11::module_& module);

PYBIND11_MODULE(_core, module) {
  module.doc() = "The numerical kernels of spatialpanel. Private.";
  bind_support(module);
  bind_spatial(module);
  instrumental::bind(module);
  components::bind(module);
  absorbed::bind(module);
  bind_divergence(module);
  bind_likelihood(module);
  bind_sandwich(module);
  bind_diagnostics(module);
  bind_dynamic(module);
}

}  // namespace spatialpanel::bindings
