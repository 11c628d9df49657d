#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/pricing.hpp"

namespace bfcopula::credit {

/// The log-likelihood of counts by year and grade, with the binomial coefficients. Years are independent, and every
/// obligor of a grade is like that column of `grades`: a Bernstein Fréchet copula, or a one-factor Gaussian or t.
BFCOPULA_API double default_counts_log_likelihood(const Copula& grades, const std::vector<double>& default_prob,
                                                  MatrixView<const double> obligors, MatrixView<const double> defaults,
                                                  const Execution& execution = {});

struct DefaultCountsOptions {
  /// "gaussian", "student_t" or "bernstein_frechet".
  std::string family = "gaussian";
  /// The t's degrees of freedom, and the Bernstein Fréchet degree. By default the most likely from 2 to 1000.
  std::optional<double> df = std::nullopt;
  std::optional<std::size_t> m = std::nullopt;
  /// The grades' names, for messages.
  std::vector<std::string> grades = {};
};

/// Each estimate has its standard error, from the observed information. That is NaN if the value was given, or lies on
/// the edge of its range.
struct DefaultCountsFit {
  std::vector<Measure> default_prob;
  /// Those that the family has.
  std::optional<Measure> asset_correlation;
  std::optional<Measure> df;
  std::optional<Measure> positive;
  std::optional<std::size_t> m;
  double loglik = 0;
  std::size_t n_parameters = 0;
  bool converged = false;
  /// Why the fit lies on the edge of its family; empty if it does not.
  std::string boundary;
};

/// Maximises that likelihood over each grade's default probability, and one strength of dependence for them all. A
/// grade that is absent in some year has no obligors in it.
BFCOPULA_API DefaultCountsFit fit_default_counts(MatrixView<const double> obligors, MatrixView<const double> defaults,
                                                 const DefaultCountsOptions& options = {},
                                                 const Execution& execution = {});

}  // namespace bfcopula::credit
