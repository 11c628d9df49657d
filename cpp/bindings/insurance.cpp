// Margins, totals and life contracts.
#include "aggregation/lines/total_law.hpp"
#include "common.hpp"

namespace bfcopula::bindings {

namespace {

using insurance::Total;

/// Calls back with the GIL held: tabulating is all calls into Python.
Margin margin_from_function(const py::function& function, double low, double high, const py::function& mean) {
  const auto evaluate = [&](Span<const double> x, Span<double> cdf, Span<double> sf) {
    const auto both = call_python(function, py::make_tuple(Doubles(py::ssize_t(x.size()), x.data()))).cast<Doubles>();
    detail::require_shape(matrix(both), 2, x.size(), "the margin's cdf and sf");
    std::copy_n(both.data(), x.size(), cdf.data());
    std::copy_n(both.data() + x.size(), x.size(), sf.data());
  };
  return Margin::from_function(evaluate, low, high, [&] { return call_python(mean, py::tuple()).cast<double>(); });
}

/// A member that takes one argument and an Execution, as a function that runs without the GIL.
template <class Result, class Argument>
auto running(Result (Total::*member)(Argument, const Execution&) const) {
  return [member](const Total& self, Argument argument) {
    Result result;
    run("total", [&](const Execution& execution) { result = (self.*member)(argument, execution); });
    return result;
  };
}

void bind_totals(py::module_& module) {
  py::class_<Margin>(module, "Margin")
      .def_static(
          "from_table",
          [](const Doubles& x, const Doubles& cdf, const Doubles& sf, double noise, double mean) {
            return detail::MarginHandles::wrap(detail::linear_table(values(x), values(cdf), values(sf), noise, mean));
          })
      .def_static("from_function", &margin_from_function);
  py::class_<Layer>(module, "Cover").def(py::init<double, double>(), py::arg("attach"), py::arg("limit"));
  py::class_<Total>(module, "Total")
      .def_property_readonly("method", &Total::method)
      .def("mean", &Total::mean)
      .def("cdf", running(&Total::cdf))
      .def("sf", running(&Total::sf))
      .def("value_at_risk", running(&Total::value_at_risk))
      .def("expected_shortfall", running(&Total::expected_shortfall))
      .def("shortfall_contributions", running(&Total::shortfall_contributions))
      .def("layers", running(&Total::layers))
      .def("standalone_value_at_risk", &Total::standalone_value_at_risk)
      .def("standalone_expected_shortfall", &Total::standalone_expected_shortfall)
      .def("totals", [](const Total& self) {
        std::vector<double> totals;
        run_in_scope("simulating", [&] { totals = detail::InsuranceHandles::law(self).totals(); });
        return to_array(totals);
      });
  module.def("aggregate", [](const Copula& copula, const std::vector<Margin>& margins, const PricingOptions& options,
                             const Doubles& totals) {
    if (totals.size() > 0)
      return detail::InsuranceHandles::wrap(detail::simulated_total(copula, margins, options, values(totals)));
    std::optional<Total> total;
    run_in_scope("total", [&] { total = insurance::aggregate(copula, margins, options); });
    return total.value();
  });
}

void bind_lives(py::module_& module) {
  using insurance::Benefit;
  using insurance::LifeContract;
  using insurance::Status;
  py::enum_<Status>(module, "Status")
      .value("first_death", Status::first_death)
      .value("last_survivor", Status::last_survivor)
      .value("reversionary", Status::reversionary);
  py::enum_<Benefit>(module, "Benefit")
      .value("insurance", Benefit::insurance)
      .value("end_of_period_insurance", Benefit::end_of_period_insurance)
      .value("annuity", Benefit::annuity)
      .value("annuity_due", Benefit::annuity_due)
      .value("annuity_immediate", Benefit::annuity_immediate);
  py::class_<LifeContract>(module, "LifeContract")
      .def(py::init<Status, Benefit, std::size_t, std::size_t, std::size_t>(), py::arg("status"), py::arg("benefit"),
           py::arg("term"), py::arg("deferment"), py::arg("frequency"));
  module.def("rates_from_survivors", &insurance::rates_from_survivors);
  module.def("joint_life_value",
             [](const Copula& copula, const std::vector<std::vector<double>>& mortality, const credit::Curve& discount,
                const LifeContract& contract, const PricingOptions& options) {
               Measure value;
               run("life contract", [&](const Execution& execution) {
                 value = insurance::joint_life_value(copula, mortality, discount, contract, options, execution);
               });
               return value;
             });
}

}  // namespace

void bind_insurance(py::module_& module) {
  bind_totals(module);
  bind_lives(module);
}

}  // namespace bfcopula::bindings
