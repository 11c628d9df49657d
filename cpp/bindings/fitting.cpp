// Ranks, sample statistics and estimators.
#include "common.hpp"
#include "fitting/trainers.hpp"

namespace bfcopula::bindings {

using namespace detail;

namespace {

Recipe recipe_from(const py::handle& source) {
  Recipe recipe{source.attr("family").cast<std::string>(), source.attr("fixed").cast<std::optional<Copula>>(),
                source.attr("df").cast<std::optional<double>>(), source.attr("shrinkage").cast<double>(),
                source.attr("degrees").cast<Columns>()};
  for (const py::handle part : source.attr("parts")) recipe.parts.push_back(recipe_from(part));
  return recipe;
}

FitOptions options_from(const py::handle& source) {
  return {source.attr("m").cast<Columns>(),
          source.attr("max_m").cast<std::size_t>(),
          values(source.attr("weights").cast<Doubles>()),
          source.attr("names").cast<Names>(),
          source.attr("tol").cast<double>(),
          source.attr("max_iter").cast<std::size_t>()};
}

py::dict run_fit(const std::function<Fit()>& fit_data) {
  using namespace py::literals;
  Fit fit{independence(1)};
  run_in_scope("fitting", [&] { fit = fit_data(); });
  return py::dict("copula"_a = fit.copula, "loglik"_a = fit.loglik, "n_obs"_a = fit.n_obs,
                  "n_parameters"_a = fit.n_parameters, "iterations"_a = fit.iterations, "converged"_a = fit.converged,
                  "boundary"_a = fit.boundary, "history"_a = to_array(fit.history), "profile"_a = fit.profile);
}

}  // namespace

void bind_fitting(py::module_& module) {
  using Rows = MatrixView<const double>;
  module.def("pseudo_obs", [](const Doubles& x, const Names& names) {
    const Rows data = matrix(x);
    Doubles out = new_array(data.rows(), data.cols());
    const MatrixView<double> target = output_matrix(out);
    run("ranking", [&](const Execution& execution) { pseudo_obs(data, target, execution, names); });
    return out;
  });
  module.def("sample_correlation", [](const Doubles& x, bool kendall, const Names& names) {
    const Rows data = matrix(x);
    Doubles out = new_array(data.cols(), data.cols());
    const MatrixView<double> target = output_matrix(out);
    run_in_scope("rank correlations", [&] { (kendall ? sample_kendall : sample_spearman)(data, target, names); });
    return out;
  });
  module.def("empirical_cdf", [](const Doubles& sample, const Doubles& points) {
    const Rows data = matrix(sample);
    const Rows places = matrix(points);
    Doubles out = new_array(places.rows());
    const Span<double> target = output(out);
    run_in_scope("empirical cdf", [&] { empirical_cdf(data, places, target); });
    return out;
  });
  module.def("check_sample", [](const Doubles& x, const std::string& argument, const Names& names, bool allow_missing) {
    require_sample(matrix(x), argument.c_str(), names, allow_missing);
  });
  module.def("check_fit_data", [](const Doubles& u, const py::object& options, bool allow_missing, bool allow_ends) {
    require_fit_data(matrix(u), options_from(options), allow_missing, allow_ends);
  });
  module.def("fit", [](const py::object& recipe, const Doubles& u, const py::object& options) {
    return run_fit([wanted = recipe_from(recipe), data = matrix(u), settings = options_from(options)] {
      return fit_recipe(wanted, data, settings);
    });
  });
  module.def("fit_frechet_pairs", [](const Doubles& u, const py::object& options, int kind) {
    const Rows data = matrix(u);
    Doubles alpha = new_array(data.cols(), data.cols());
    Doubles gamma = new_array(data.cols(), data.cols());
    const py::dict fit = run_fit(
        [data, kind, settings = options_from(options), same = output_matrix(alpha), mirrored = output_matrix(gamma)] {
          return fit_frechet_pairs(data, settings, static_cast<PairWeights>(kind), same, mirrored);
        });
    return py::make_tuple(fit, alpha, gamma);
  });
  module.def("fit_gab_pair", [](const Doubles& u, const py::object& options, const Names& kinds, const Vector& betas,
                                double stand_in, std::optional<double> alpha) {
    return run_fit([&, data = matrix(u), settings = options_from(options)] {
      return fit_gab_pair(data, settings, distortions_from(kinds, betas), stand_in, alpha);
    });
  });
  module.def("frechet_covariance", [](const Copula& fitted, const Doubles& u, const Doubles& weights) {
    const Rows data = matrix(u);
    const Vector row_weights = values(weights);
    Doubles out = new_array(2 * fitted.dim(), 2 * fitted.dim());
    const MatrixView<double> target = output_matrix(out);
    run_in_scope("standard errors", [&] { frechet_covariance(fitted, data, row_weights, target); });
    return out;
  });
}

}  // namespace bfcopula::bindings
