// Copulas with more than one factor.
#pragma once

#include <cstddef>
#include <vector>

#include "bfcopula/fit.hpp"

namespace bfcopula {

/// Each name of `within` depends only on the factor of its `sector`, which is a column of `across`. `within` is a
/// Bernstein Fréchet, factor Fréchet or one-factor Gaussian copula, and `across` is any copula.
BFCOPULA_API Copula sectors(const Copula& within, const std::vector<std::size_t>& sector, const Copula& across);

/// Fits Bernstein Fréchet copulas at both levels. `sector` numbers each column's sector from 0, or is empty to have
/// them found. For points, whose ties are then found, give one matrix as both ends of `rows`. The options' `m` is
/// for within the sectors.
BFCOPULA_API Fit fit_sectors(const Intervals& rows, const std::vector<std::size_t>& sector = {},
                             const FitOptions& options = mixture_options(), const Execution& execution = {});

/// `loadings` has a row for each name and a column for each factor. An empty `factor_corr` is the identity. Memory,
/// sampling and the density are linear in the names.
BFCOPULA_API Copula gaussian_from_factors(MatrixView<const double> loadings, MatrixView<const double> factor_corr = {});
BFCOPULA_API Copula student_t_from_factors(MatrixView<const double> loadings, double df,
                                           MatrixView<const double> factor_corr = {});

}  // namespace bfcopula
