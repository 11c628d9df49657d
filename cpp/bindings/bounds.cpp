// Reordering, and the bounds on a value at risk.
#include "common.hpp"

namespace bfcopula::bindings {

void bind_bounds(py::module_& module) {
  module.def("reorder", [](const Copula& copula, const Doubles& samples, std::uint64_t seed) {
    const MatrixView<const double> given = matrix(samples);
    Doubles out = new_array(given.rows(), given.cols());
    run("reordering",
        [&, rows = output_matrix(out)](const Execution& execution) { reorder(copula, given, rows, seed, execution); });
    return out;
  });
  module.attr("bounds_tolerance") = insurance::kBoundsTolerance;
  module.def("value_at_risk_bounds", [](const std::vector<Margin>& margins, double level, double tol) {
    insurance::ValueAtRiskBounds found;
    run("bounds",
        [&](const Execution& execution) { found = insurance::value_at_risk_bounds(margins, level, tol, execution); });
    return std::pair{found.best, found.worst};
  });
}

}  // namespace bfcopula::bindings
