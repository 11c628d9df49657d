#pragma once

#include <vector>

#include "bfcopula/copula.hpp"

namespace bfcopula::credit {

/// The log-likelihood of counts by year and grade, with the binomial coefficients. Years are independent, and every
/// obligor of a grade is like that column of `grades`: a Bernstein Fréchet copula, or a one-factor Gaussian or t.
BFCOPULA_API double default_counts_log_likelihood(const Copula& grades, const std::vector<double>& default_prob,
                                                  MatrixView<const double> obligors, MatrixView<const double> defaults,
                                                  const Execution& execution = {});

}  // namespace bfcopula::credit
