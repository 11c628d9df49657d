#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/intervals.hpp"

namespace bfcopula {

/// Average ranks / (N + 1) in each column. NaN stays NaN and is not counted. `names` only label errors.
BFCOPULA_API void pseudo_obs(MatrixView<const double> x, MatrixView<double> out, const Execution& execution = {},
                             const std::vector<std::string>& names = {});

/// Each fills a square matrix for the columns of `x`. Tau is tau-b. With NaN, each pair uses the rows that have both.
BFCOPULA_API void kendall_tau(MatrixView<const double> x, MatrixView<double> out, const Execution& execution = {},
                              const std::vector<std::string>& names = {});
BFCOPULA_API void spearman_rho(MatrixView<const double> x, MatrixView<double> out, const Execution& execution = {},
                               const std::vector<std::string>& names = {});

struct FitOptions {
  /// Degrees to try. If empty, the best from 2 to max_m is searched for.
  std::vector<std::size_t> m;
  std::size_t max_m = 500;
  /// One for each row, or none. A weight of 2 counts the row twice.
  std::vector<double> weights;
  /// The columns' names, for the model and for errors.
  std::vector<std::string> names;
  /// Iteration stops once a cycle gains less log-likelihood than this for each row.
  double tol = 1e-10;
  std::size_t max_iter = 2000;
};

struct BFCOPULA_API Fit {
  Copula copula;
  double loglik = 0;
  /// The sum of the rows' weights.
  double n_obs = 0;
  /// Identifiable continuous parameters.
  std::size_t n_parameters = 0;
  std::size_t iterations = 0;
  bool converged = false;
  /// Why the fit lies on the edge of its family or of the search; empty if it does not.
  std::string boundary = {};
  /// The log-likelihood after each accepted step at the chosen degree.
  std::vector<double> history = {};
  /// (degree, log-likelihood) for each degree tried.
  std::vector<std::pair<double, double>> profile = {};
  /// The parts of `boundary` that say a degree is at the edge of its search, so that a wider one may fit better.
  std::vector<std::string> degree_edges = {};

  double aic() const;
  double bic() const;
};

/// Maximum likelihood by accelerated EM. `u` holds pseudo-observations; NaN marks a missing value, and its row is used.
/// Ties are found, and count as intervals.
BFCOPULA_API Fit fit_bernstein_frechet(MatrixView<const double> u, const FitOptions& options = {},
                                       const Execution& execution = {});
BFCOPULA_API Fit fit_bernstein_frechet(const Intervals& rows, const FitOptions& options = {},
                                       const Execution& execution = {});

/// Pseudo-observations, whose ties are found and whose NaN are gaps, or intervals.
struct FitData {
  FitData(const double* u, std::size_t rows, std::size_t cols) : FitData(MatrixView<const double>(u, rows, cols)) {}
  template <class Number>
  FitData(MatrixView<Number> u) : boxes{u, u} {}
  FitData(const Intervals& rows) : boxes(rows) {}

  Intervals boxes;
};

struct EllipticalOptions : FitOptions {
  /// A t copula's degrees of freedom. By default the most likely from 0.5 to 1000.
  std::optional<double> df;
  /// Pulls the correlations towards their mean, with the force of this many rows.
  double shrinkage = 0;
  /// Fits loadings on this many factors. 0 fits a whole matrix.
  std::size_t factors = 0;
};

/// Maximum likelihood, as in Python's `fit` methods.
BFCOPULA_API Fit fit_gaussian(const FitData& u, const EllipticalOptions& options = {}, const Execution& execution = {});
BFCOPULA_API Fit fit_student_t(const FitData& u, const EllipticalOptions& options = {},
                               const Execution& execution = {});
BFCOPULA_API Fit fit_clayton(const FitData& u, const FitOptions& options = {}, const Execution& execution = {});
BFCOPULA_API Fit fit_gumbel(const FitData& u, const FitOptions& options = {}, const Execution& execution = {});
BFCOPULA_API Fit fit_frank(const FitData& u, const FitOptions& options = {}, const Execution& execution = {});
/// The default options of mixtures and sectors, whose many parameters call for a looser `tol`.
inline EllipticalOptions mixture_options() {
  EllipticalOptions options;
  options.tol = 1e-8;
  return options;
}
/// Fits the weights and all the components together. `families` are names in the model format, such as "student_t"
/// and "bernstein_frechet".
BFCOPULA_API Fit fit_mixture(const FitData& u, const std::vector<std::string>& families,
                             const EllipticalOptions& options = mixture_options(), const Execution& execution = {});

struct RefitOptions : FitOptions {
  RefitOptions() { tol = mixture_options().tol; }

  /// Climbs from the model's own parameters to the nearest peak. Otherwise the search starts afresh, in several ways.
  bool warm_start = true;
  /// Whether each t keeps its df, and each Bernstein Fréchet part its degrees. Otherwise they are searched for.
  bool keep_df = true;
  bool keep_m = true;
  /// As in EllipticalOptions, for each whole correlation matrix.
  double shrinkage = 0;
};

/// Fits the model's family again, with its structure: a mixture's parts, and their factors, sectors, df and degrees.
/// The options' `m`, if any, replaces the names' degrees. The columns of `u` are the model's, in its order.
BFCOPULA_API Fit refit(const Copula& model, const FitData& u, const RefitOptions& options = {},
                       const Execution& execution = {});

/// The "gaussian", "student_t", "clayton", "gumbel" or "frank" copula with the sample's Kendall's tau, as Python's
/// method="kendall". The last three take the mean over the pairs. The t's df is the most likely, unless it is given.
BFCOPULA_API Fit fit_by_kendall(MatrixView<const double> u, const std::string& family,
                                const EllipticalOptions& options = {}, const Execution& execution = {});

}  // namespace bfcopula
