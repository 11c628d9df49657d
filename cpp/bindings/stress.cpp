// What a stressed distribution is conditional on.
#include "common.hpp"

namespace bfcopula::bindings {

void bind_stress(py::module_& module) {
  using End = std::optional<double>;
  using Ranges = std::vector<StressRange>;
  module.attr("every_factor") = StressRange::kEveryFactor;
  py::class_<StressRange>(module, "StressRange")
      .def(py::init<std::size_t, double, double, End, End, std::string>(), py::arg("index"), py::arg("lower"),
           py::arg("upper"), py::arg("lower_complement") = End(), py::arg("upper_complement") = End(),
           py::arg("label") = "");
  py::class_<Stress>(module, "Stress").def(py::init<Ranges, Ranges>(), py::arg("columns"), py::arg("factors"));
}

}  // namespace bfcopula::bindings
