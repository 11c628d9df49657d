// Margins.
#include "common.hpp"
#include "margins/linear_tables.hpp"

namespace bfcopula::bindings {

using namespace detail;

namespace {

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

Margin margin_from_pmf(const py::function& pmf, double centre, double low, double high, const py::function& mean,
                       double origin) {
  const auto evaluate = [&](Span<const double> k, Span<double> out) {
    const auto masses = call_python(pmf, py::make_tuple(Doubles(py::ssize_t(k.size()), k.data()))).cast<Doubles>();
    require(std::size_t(masses.size()) == k.size(), "its pmf must give a probability for each number");
    std::copy_n(masses.data(), k.size(), out.data());
  };
  const FloatScope arithmetic;
  return MarginHandles::wrap(
      count_table(evaluate, centre, low, high, [&] { return call_python(mean, py::tuple()).cast<double>(); }, origin));
}

/// Calls write(x, its place) for each entry, without the GIL.
template <class Write>
void for_each_entry(const Doubles& x, const Write& write) {
  run_in_scope("margin", [&, entries = x.data(), size = std::size_t(x.size())] {
    parallel_blocks(size, 1 << 14, [&](std::size_t first, std::size_t count) {
      for (std::size_t k = first; k < first + count; ++k) write(entries[k], k);
    });
  });
}

Doubles shaped_like(const Doubles& x) { return Doubles(std::vector<py::ssize_t>(x.shape(), x.shape() + x.ndim())); }

}  // namespace

void bind_margins(py::module_& module) {
  py::class_<Margin>(module, "Margin")
      .def_static("from_atoms",
                  [](const Doubles& x, const Doubles& probabilities) {
                    return Margin::from_atoms(values(x), values(probabilities));
                  })
      .def_static("from_data",
                  [](const Doubles& x, bool interpolate, const Doubles& counts) {
                    return Margin::from_data(values(x), interpolate, values(counts));
                  })
      .def_static("from_pmf", &margin_from_pmf)
      .def_static("from_function", &margin_from_function)
      .def("mean", &Margin::mean)
      .def("tails",
           [](const Margin& self, const Doubles& x, bool before) {
             Doubles cdf = shaped_like(x);
             Doubles sf = shaped_like(x);
             for_each_entry(x, [&, below = cdf.mutable_data(), above = sf.mutable_data()](double value, std::size_t k) {
               const Probability at = MarginHandles::table(self).exact_cdf(value, before);
               below[k] = at.u;
               above[k] = at.v;
             });
             return py::make_tuple(cdf, sf);
           })
      .def("quantile", [](const Margin& self, const Doubles& levels, bool from_top) {
        Doubles x = shaped_like(levels);
        for_each_entry(levels, [&, out = x.mutable_data()](double level, std::size_t k) {
          out[k] = MarginHandles::table(self).exact_quantile(level, from_top);
        });
        return x;
      });
}

}  // namespace bfcopula::bindings
