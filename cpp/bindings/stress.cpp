// What a stressed distribution is conditional on, and one column's distribution given others.
#include "aggregation/given_margins.hpp"
#include "common.hpp"

namespace bfcopula::bindings {

using namespace detail;

namespace {

/// Ranks, and perhaps their complements and their errors, each with a row for each scenario.
using Ranks = std::tuple<Doubles, std::optional<Doubles>, std::optional<Doubles>>;

const double* alongside(const Ranks& ranks, const std::optional<Doubles>& more) {
  if (!more) return nullptr;
  const MatrixView<const double> own = matrix(std::get<0>(ranks));
  require_shape(matrix(*more), own.rows(), own.cols(), "what goes with the ranks");
  return more->data();
}

Points points_of(const Ranks& ranks) {
  const MatrixView<const double> own = matrix(std::get<0>(ranks));
  return {own.data(), alongside(ranks, std::get<1>(ranks)), own.rows(), own.cols()};
}

Scenarios scenarios_of(const Columns& columns, const Ranks& lower, const Ranks& upper) {
  const std::size_t rows = points_of(lower).rows;
  for (const Ranks* ends : {&lower, &upper}) require_shape(matrix(std::get<0>(*ends)), rows, columns.size(), "given");
  return {columns, points_of(lower), points_of(upper), alongside(upper, std::get<2>(upper))};
}

py::tuple column_values(const Copula& copula, std::size_t column, bool is_inverse, const Ranks& at,
                        const Columns& columns, const Ranks& lower, const Ranks& upper, bool with_errors) {
  const Scenarios scenarios = scenarios_of(columns, lower, upper);
  const Points points = points_of(at);
  const std::size_t rows = scenarios.lower.rows;
  require(points.rows == 1 || points.rows == rows, "the points need one row, or one for each scenario");
  const auto if_wanted = [&](bool is_wanted) {
    return is_wanted ? std::optional(new_array(rows, points.dim)) : std::nullopt;
  };
  Doubles found = new_array(rows, points.dim);
  std::optional<Doubles> complements = if_wanted(points.complement != nullptr);
  std::optional<Doubles> errors = if_wanted(with_errors);
  const ColumnResults out{found.mutable_data(), complements ? complements->mutable_data() : nullptr,
                          errors ? errors->mutable_data() : nullptr};
  const double* const doubts = alongside(at, std::get<2>(at));
  run_in_scope("conditioning",
               [&] { conditional_values(ColumnQuery(copula, column, scenarios), is_inverse, points, doubts, out); });
  return py::make_tuple(found, complements, errors);
}

py::tuple column_means(const Copula& copula, std::size_t column, const Margin& margin, const std::string& label,
                       const Columns& columns, const Ranks& lower, const Ranks& upper, bool with_errors) {
  const Scenarios scenarios = scenarios_of(columns, lower, upper);
  Doubles found = new_array(scenarios.lower.rows);
  std::optional<Doubles> errors = with_errors ? std::optional(new_array(scenarios.lower.rows)) : std::nullopt;
  run_in_scope("conditioning", [&, out = found.mutable_data(), doubts = errors ? errors->mutable_data() : nullptr] {
    conditional_means(ColumnQuery(copula, column, scenarios), MarginHandles::table(margin), label, out, doubts);
  });
  return py::make_tuple(found, errors);
}

}  // namespace

void bind_stress(py::module_& module) {
  using End = std::optional<double>;
  using Ranges = std::vector<StressRange>;
  module.attr("every_factor") = StressRange::kEveryFactor;
  py::class_<StressRange>(module, "StressRange")
      .def(py::init<std::size_t, double, double, End, End, std::string>(), py::arg("index"), py::arg("lower"),
           py::arg("upper"), py::arg("lower_complement") = End(), py::arg("upper_complement") = End(),
           py::arg("label") = "");
  py::class_<Stress>(module, "Stress").def(py::init<Ranges, Ranges>(), py::arg("columns"), py::arg("factors"));
  module.def("column_values", &column_values);
  module.def("column_means", &column_means);
  module.attr("atom_rank_slack") = kAtomRankSlack;
}

}  // namespace bfcopula::bindings
