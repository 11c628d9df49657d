// Curves, loss laws, credit contracts and the insurance integrals.
#include "common.hpp"
#include "pricing/insurance.hpp"
#include "pricing/loss_law.hpp"

namespace bfcopula::bindings {

using namespace credit;
using namespace detail;

namespace {

using Counts = py::array_t<std::uint64_t, py::array::c_style | py::array::forcecast>;

PricingOptions options_from(const py::tuple& source) {
  return {static_cast<Method>(source[0].cast<int>()), source[1].cast<double>(), source[2].cast<std::uint64_t>(),
          source[3].cast<std::uint64_t>(), source[4].cast<double>()};
}

/// One number for all the names is common, and much quicker to pass as it is.
Vector per_name(const py::object& source) {
  return py::isinstance<py::float_>(source) ? Vector{source.cast<double>()} : values(source.cast<Doubles>());
}

/// Flat rates come as an array, and curves as a list.
Market market_from(const py::object& hazard, const Curve& discount) {
  if (py::isinstance<py::list>(hazard)) return {hazard.cast<std::vector<Curve>>(), discount};
  const Vector rates = values(hazard.cast<Doubles>());
  return {{rates.begin(), rates.end()}, discount};
}

/// Returns (rows of protection, annuity, error, expected loss and unit; the method; the sensitivities).
template <class PriceAll>
py::tuple run_prices(std::size_t contracts, std::size_t names, bool with_sensitivities, const PriceAll& price_all) {
  std::vector<Price> prices(contracts);
  std::vector<Legs> slopes(with_sensitivities ? contracts * names : 0);
  run("pricing", [&](const Execution& execution) {
    price_all(prices, MatrixView<Legs>(slopes.data(), with_sensitivities ? contracts : 0, names), execution);
  });
  Vector table;
  for (const Price& price : prices)
    table.insert(table.end(), {price.protection, price.annuity, price.error, price.expected_loss, price.unit});
  Vector flat;
  for (const Legs& slope : slopes) flat.insert(flat.end(), {slope.protection, slope.annuity});
  return py::make_tuple(to_array(table), static_cast<int>(prices[0].method), to_array(flat));
}

void bind_curves(py::module_& module) {
  py::class_<Curve>(module, "Curve")
      .def(py::init([](const Vector& times, const Vector& rates) {
        return times.empty() && rates.size() == 1 ? Curve(rates[0]) : Curve(times, rates);
      }))
      .def_static("from_factors", &Curve::from_factors)
      .def_property_readonly("times", &Curve::times)
      .def_property_readonly("rates", &Curve::rates)
      .def("integral", [](const Curve& self, const Doubles& times) {
        Vector out = values(times);
        for (double& time : out) time = self.integral(time);
        return to_array(out);
      });
  py::class_<Schedule>(module, "Schedule")
      .def(py::init([](const Vector& times, const Vector& accruals, int premium) {
        return Schedule(times, accruals, static_cast<Premium>(premium));
      }))
      .def_static("regular", [](double maturity, double frequency, int premium) {
        return Schedule::regular(maturity, frequency, static_cast<Premium>(premium));
      });
  module.def("price_cds", [](const Curve& hazard, double recovery, const Schedule& schedule, const Curve& discount) {
    const Legs legs = price_cds(hazard, recovery, schedule, discount);
    return std::pair{legs.protection, legs.annuity};
  });
  module.def("bootstrap_hazard", [](const Vector& tenors, const Vector& spreads, double recovery, const Curve& discount,
                                    double frequency, int premium) {
    return bootstrap_hazard(tenors, spreads, recovery, discount, frequency, static_cast<Premium>(premium));
  });
}

void bind_laws(py::module_& module) {
  py::class_<LossLaw>(module, "LossLaw")
      .def("facts",
           [](const LossLaw& self) {
             return py::make_tuple(static_cast<int>(self.method()), self.error(), self.unit(), self.rounding(),
                                   self.notional());
           })
      .def("pmf",
           [](const LossLaw& self) {
             Doubles out = new_array(self.size());
             self.pmf(output(out));
             return out;
           })
      .def("mean", &LossLaw::mean)
      .def("value_at_risk", &LossLaw::value_at_risk)
      .def("expected_shortfall", &LossLaw::expected_shortfall)
      .def("tranche_loss", &LossLaw::tranche_loss)
      .def("rating_default_rate", &LossLaw::rating_default_rate)
      .def("shortfall_contributions", [](const LossLaw& self, double level, std::size_t names) {
        Vector out(names);
        run("contributions", [&](const Execution& execution) { self.shortfall_contributions(level, out, execution); });
        return to_array(out);
      });
  py::class_<LawData>(module, "LossProblem")
      .def(py::init([](const Copula& copula, const py::object& default_prob, const py::object& exposure,
                       const py::object& recovery, const py::tuple& options) {
        return LawData(copula, per_name(default_prob), {per_name(exposure), per_name(recovery)}, options_from(options));
      }))
      .def("count_paths",
           [](const LawData& self, std::uint64_t start, std::uint64_t paths) {
             std::vector<std::uint64_t> counts;
             run_in_scope("simulating", [&] { counts = self.count_paths(start, paths); });
             return Counts(py::ssize_t(counts.size()), counts.data());
           })
      .def("from_counts", [](LawData law, const Counts& counts) {
        law.set_counts({counts.data(), std::size_t(counts.size())});
        return LawHandles::wrap(std::move(law));
      });
  module.def("loss_distribution", [](const Copula& copula, const py::object& default_prob, const py::object& exposure,
                                     const py::object& recovery, const py::tuple& options) {
    std::optional<LossLaw> law;
    run("loss distribution",
        [&, probabilities = per_name(default_prob), pool = Pool{per_name(exposure), per_name(recovery)},
         settings = options_from(options)](const Execution& execution) {
          law = loss_distribution(copula, probabilities, pool, settings, execution);
        });
    return law;
  });
}

void bind_contracts(py::module_& module) {
  module.def("price_tranche", [](const Copula& copula, const py::object& hazard, const Curve& discount,
                                 const Doubles& exposure, const Doubles& recovery, const Schedule& schedule,
                                 const Vector& attach, const Vector& detach, bool amortise, bool with_sensitivities,
                                 const py::tuple& options) {
    const Market market = market_from(hazard, discount);
    const Pool pool{values(exposure), values(recovery)};
    const PricingOptions settings = options_from(options);
    std::vector<Tranche> tranches;
    for (std::size_t c = 0; c < attach.size(); ++c) tranches.push_back({attach[c], detach.at(c), amortise});
    return run_prices(tranches.size(), copula.dim(), with_sensitivities,
                      [&](Span<Price> out, MatrixView<Legs> slopes, const Execution& execution) {
                        price_tranche(copula, market, pool, schedule, tranches, out, slopes, settings, execution);
                      });
  });
  module.def("price_nth_to_default", [](const Copula& copula, const py::object& hazard, const Curve& discount,
                                        const Doubles& recovery, const Schedule& schedule, const Columns& n,
                                        bool with_sensitivities, const py::tuple& options) {
    const Market market = market_from(hazard, discount);
    const Vector recoveries = values(recovery);
    const PricingOptions settings = options_from(options);
    return run_prices(n.size(), copula.dim(), with_sensitivities,
                      [&](Span<Price> out, MatrixView<Legs> slopes, const Execution& execution) {
                        price_nth_to_default(copula, market, recoveries, schedule, n, out, slopes, settings, execution);
                      });
  });
}

void bind_insurance(py::module_& module) {
  module.def("discounted_status", [](const Copula& copula, const Doubles& survival, bool last_survivor, bool alive,
                                     double force, double tol) {
    Estimate out;
    run_in_scope("life contract", [&, table = matrix(survival)] {
      out = discounted_status(copula, table, last_survivor, alive, force, tol);
    });
    return std::pair{out.value, out.error};
  });
  module.def("lattice_stop_loss", [](const Copula& copula, const Doubles& below, const Doubles& above, double tol) {
    Excess out;
    run_in_scope("stop-loss premium",
                 [&, low = matrix(below), high = matrix(above)] { out = lattice_stop_loss(copula, low, high, tol); });
    return py::make_tuple(out.mean.value, out.mean.error, out.probability);
  });
}

}  // namespace

void bind_pricing(py::module_& module) {
  bind_curves(module);
  bind_laws(module);
  bind_contracts(module);
  bind_insurance(module);
}

}  // namespace bfcopula::bindings
