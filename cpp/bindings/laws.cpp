// Pricing options and loss laws.
#include "bfcopula/default_counts.hpp"
#include "common.hpp"
#include "credit/portfolio/contributions.hpp"
#include "credit/portfolio/loss_paths.hpp"

namespace bfcopula::bindings {

using namespace credit;
using namespace detail;

namespace {

using Counts = py::array_t<std::uint64_t, py::array::c_style | py::array::forcecast>;

/// One number for all the names is common, and much quicker to pass as it is.
Vector per_name(const py::object& source) {
  return py::isinstance<py::float_>(source) ? Vector{source.cast<double>()} : values(source.cast<Doubles>());
}

/// What `tol` governs: the paths' standard error, or the states' relative error.
double reducible_error(const LossLaw& law) {
  const LossSolution& solution = LawHandles::data(law).solution;
  return law.method() == Method::exact ? solution.state_error : solution.tail.largest_error(false);
}

// A solution's fields by name. Python gives them a version, and brings those of older pickles up to date.
template <class Solution, class Visit>
void visit_numbers(Solution& solution, const Visit& visit) {
  visit("unit", solution.unit);
  visit("rounding", solution.rounding);
  visit("state_error", solution.state_error);
  visit("step", solution.resolution.step);
  visit("neglect", solution.resolution.neglect);
  visit("largest", solution.tail.largest);
  visit("paths", solution.tail.paths);
  visit("least_resolved", solution.tail.least_resolved);
  visit("mean_square_weight", solution.tail.mean_square_weight);
}

template <class Visit>
void visit_columns(const Visit& visit) {
  visit("loss", [](auto& at) -> auto& { return at.loss; });
  visit("cdf", [](auto& at) -> auto& { return at.cdf.u; });
  visit("sf", [](auto& at) -> auto& { return at.cdf.v; });
  visit("error", [](auto& at) -> auto& { return at.error; });
  visit("split_error", [](auto& at) -> auto& { return at.split_error; });
  visit("split_excess", [](auto& at) -> auto& { return at.split_excess; });
  visit("least_tail", [](auto& at) -> auto& { return at.least_tail; });
  visit("square_tail", [](auto& at) -> auto& { return at.square_tail; });
}

py::list to_list(const Shifts& shifts) {
  py::list out;
  for (const Shift& shift : shifts) {
    out.append(py::dict(py::arg("weight") = shift.share, py::arg("spread") = shift.spread, py::arg("mean") = shift.mean,
                        py::arg("tilt") = shift.tilt));
  }
  return out;
}

Shifts shifts_from(const py::list& list) {
  Shifts shifts;
  for (const py::handle shift : list) {
    shifts.push_back({shift["weight"].cast<double>(), shift["spread"].cast<double>(), shift["mean"].cast<Vector>(),
                      shift["tilt"].cast<double>()});
    require(shifts.back().mean.size() == shifts[0].mean.size(), "the pickled loss distribution is damaged");
  }
  return shifts;
}

py::dict to_fields(const LossSolution& solution) {
  py::dict fields;
  visit_numbers(solution, [&](const char* name, double number) { fields[name] = number; });
  visit_columns([&](const char* name, const auto& field) {
    Vector column;
    for (const TailPoint& at : solution.tail.points) column.push_back(field(at));
    fields[name] = to_array(column);
  });
  fields["pmf"] = to_array(solution.pmf);
  fields["shifts"] = to_list(solution.shifts);
  return fields;
}

LossSolution from_fields(const py::dict& fields) {
  LossSolution solution;
  visit_numbers(solution, [&](const char* name, double& number) { number = fields[name].cast<double>(); });
  solution.tail.points.resize(py::len(fields["loss"]));
  visit_columns([&](const char* name, const auto& field) {
    const Vector column = values(fields[name].cast<Doubles>());
    require(!column.empty() && column.size() == solution.tail.points.size(),
            "the pickled loss distribution is damaged");
    for (std::size_t k = 0; k < column.size(); ++k) field(solution.tail.points[k]) = column[k];
  });
  solution.pmf = values(fields["pmf"].cast<Doubles>());
  solution.shifts = shifts_from(fields["shifts"].cast<py::list>());
  return solution;
}

/// Rows of (value, error).
Doubles parts_array(const std::vector<Measure>& parts) {
  Doubles out = new_array(parts.size(), 2);
  double* next = out.mutable_data();
  for (const Measure& part : parts) {
    *next++ = part.value;
    *next++ = part.error;
  }
  return out;
}

void bind_pools(py::module_& module) {
  py::class_<RecoveryLaw>(module, "RecoveryLaw")
      .def(py::init([](const Doubles& levels, const Doubles& quantiles, bool linked) {
        return RecoveryLaw{values(levels), values(quantiles), linked};
      }))
      .def_static("listed", &RecoveryLaw::listed)
      .def_readonly("levels", &RecoveryLaw::levels)
      .def_readonly("quantiles", &RecoveryLaw::quantiles)
      .def("mean", &RecoveryLaw::mean);
  py::class_<Pool>(module, "LossPool")
      .def(py::init(
          [](const py::object& exposure, const py::object& recovery, const std::vector<RecoveryLaw>& laws,
             const Indices& law_of_name) { return Pool{per_name(exposure), per_name(recovery), laws, law_of_name}; }));
}

void bind_allocations(py::module_& module) {
  py::enum_<RiskMeasure>(module, "RiskMeasure")
      .value("expected_shortfall", RiskMeasure::expected_shortfall)
      .value("value_at_risk", RiskMeasure::value_at_risk)
      .value("economic_capital", RiskMeasure::economic_capital)
      .value("std", RiskMeasure::standard_deviation);
  py::class_<Allocation>(module, "Allocation")
      .def(py::init<const LossLaw&, RiskMeasure, double, Indices>(), py::keep_alive<1, 2>())
      .def("parts",
           [](const Allocation& self) {
             std::vector<Measure> parts;
             run_in_scope("contributions", [&] { parts = self.parts(); });
             return parts_array(parts);
           })
      .def("path_sums",
           [](const Allocation& self, std::uint64_t start, std::uint64_t paths) {
             Vector sums;
             run_in_scope("contributions", [&] { sums = self.path_sums(start, paths); });
             return to_array(sums);
           })
      .def("parts_from",
           [](const Allocation& self, const Doubles& sums) { return parts_array(self.parts_from(values(sums))); });
}

void bind_problems(py::module_& module) {
  py::class_<LossProblem>(module, "LossProblem")
      .def(py::init(
          [](const Copula& copula, const py::object& default_prob, const Pool& pool, const PricingOptions& options) {
            return LossProblem(copula, per_name(default_prob), pool, options);
          }))
      .def("solve",
           [](const LossProblem& self, bool only_if_quick) -> std::optional<LossLaw> {
             std::optional<LossSolution> solution;
             run_in_scope("loss distribution", [&] {
               solution = self.options.method == Method::exact ? solve_exactly(self, only_if_quick)
                                                               : solve_by_simulation(self);
             });
             if (!solution) return std::nullopt;
             return LawHandles::wrap({self, std::move(*solution)});
           })
      .def("find_shifts",
           [](const LossProblem& self) {
             Shifts shifts;
             run_in_scope("simulating", [&] { shifts = LossPaths(self).find_shifts(); });
             return to_list(shifts);
           })
      .def("count_paths",
           [](const LossProblem& self, const py::list& shifts, std::uint64_t start, std::uint64_t paths) {
             std::vector<std::uint64_t> counts;
             run_in_scope("simulating", [&, own = shifts_from(shifts)] {
               counts = count_paths(LossPaths(self), self, own, start, paths);
             });
             return Counts(py::ssize_t(counts.size()), counts.data());
           })
      .def("from_counts",
           [](const LossProblem& self, const py::list& shifts, const Counts& counts) {
             return LawHandles::wrap(
                 {self, solve_from_counts(self, shifts_from(shifts), {counts.data(), std::size_t(counts.size())})});
           })
      .def("from_solution", [](const LossProblem& self, const py::dict& fields) {
        return LawHandles::wrap({self, from_fields(fields)});
      });
}

void bind_options(py::module_& module) {
  py::enum_<Method>(module, "Method")
      .value("automatic", Method::automatic)
      .value("exact", Method::exact)
      .value("monte_carlo", Method::monte_carlo);
  py::class_<PricingOptions>(module, "PricingOptions")
      .def(py::init<Method, double, std::uint64_t, std::uint64_t, double>(), py::arg("method"), py::arg("tol"),
           py::arg("paths"), py::arg("seed"), py::arg("unit"))
      .def_readonly("method", &PricingOptions::method)
      .def_readonly("tol", &PricingOptions::tol)
      .def_readonly("paths", &PricingOptions::paths)
      .def_readonly("seed", &PricingOptions::seed)
      .def_readonly("unit", &PricingOptions::unit);
}

}  // namespace

void bind_laws(py::module_& module) {
  bind_options(module);
  module.def("chosen_method", [](const Copula& copula, const PricingOptions& options) {
    Method method{};
    run_in_scope("grid", [&] { method = chosen_method(copula, options); });
    return method;
  });
  module.def("standard_error", &padded_standard_error);
  py::class_<Measure>(module, "Measure")
      .def_readonly("value", &Measure::value)
      .def_readonly("error", &Measure::error)
      .def_readonly("resolved", &Measure::resolved);

  py::class_<LossLaw>(module, "LossLaw")
      .def_property_readonly("method", &LossLaw::method)
      .def_property_readonly("importance_sampled", &LossLaw::is_importance_sampled)
      .def_property_readonly("error", &LossLaw::error)
      .def_property_readonly("unit", &LossLaw::unit)
      .def_property_readonly("rounding", &LossLaw::rounding)
      .def_property_readonly("notional", &LossLaw::notional)
      .def_property_readonly("reducible_error", &reducible_error)
      .def("pmf", [](const LossLaw& self) { return to_array(LawHandles::data(self).solution.pmf); })
      .def("solution", [](const LossLaw& self) { return to_fields(LawHandles::data(self).solution); })
      .def("cdf", &LossLaw::cdf)
      .def("sf", &LossLaw::sf_with_error)
      .def("mean", &LossLaw::mean_with_error)
      .def("value_at_risk", &LossLaw::value_at_risk_with_error)
      .def("expected_shortfall", &LossLaw::expected_shortfall_with_error)
      .def("tranche_loss", &LossLaw::tranche_loss_with_error)
      .def("rating_default_rate", &LossLaw::rating_default_rate_with_error)
      .def("std", &LossLaw::standard_deviation_with_error)
      .def("economic_capital", &LossLaw::economic_capital_with_error);
  bind_pools(module);
  bind_allocations(module);
  bind_problems(module);
  module.def("default_counts_log_likelihood",
             [](const Copula& grades, const Doubles& default_prob, const Doubles& obligors, const Doubles& defaults) {
               double loglik = 0;
               run("fitting", [&, chances = values(default_prob), alive = matrix(obligors),
                               lost = matrix(defaults)](const Execution& execution) {
                 loglik = default_counts_log_likelihood(grades, chances, alive, lost, execution);
               });
               return loglik;
             });
}

}  // namespace bfcopula::bindings
