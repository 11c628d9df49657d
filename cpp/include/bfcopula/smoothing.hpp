// What smoothing costs and gains in an empirical composite Bernstein copula (Yang, Chen, Wang and Wang, 2015).
// `ranks` is false where the margins are known, as they are in that paper.
#pragma once

#include <vector>

#include "bfcopula/copula.hpp"

namespace bfcopula {

/// The leading terms for large degrees. The variance is NaN where a degree is too small for them to be positive.
struct EstimationError {
  double bias = 0;
  double variance = 0;
};

/// Theorem 3.2: the error at each point of the cdf that this composite's base and degrees would estimate from `rows`
/// draws of its target. The target's cdf must be smooth.
BFCOPULA_API std::vector<EstimationError> estimation_error(const Copula& composite, MatrixView<const double> u,
                                                           double rows, bool ranks = true,
                                                           const Execution& execution = {});

/// Remark 3.4: the equal degree with the least mean squared error over the points, or over the cube if there are none.
BFCOPULA_API double optimal_degree(const Copula& composite, MatrixView<const double> u, double rows, bool ranks = true,
                                   const Execution& execution = {});

/// That degree for a sample, with the unknown copula replaced by a pilot estimate. It is from 1 to the number of rows.
BFCOPULA_API std::size_t plug_in_degree(MatrixView<const double> data, const Copula& base, bool ranks = true,
                                        const Execution& execution = {});

/// The same for rows with weights, or with none if `weights` is empty. A weight of 2 counts the row twice.
BFCOPULA_API std::size_t plug_in_degree(MatrixView<const double> data, const std::vector<double>& weights,
                                        const Copula& base, bool ranks = true, const Execution& execution = {});

/// The target of an empirical composite copula of degrees `m`, for rows with weights: the mass that they give each
/// cell. Each row is spread over its step of the weighted cdf. Without `ranks`, it lies in the cell of its values.
BFCOPULA_API Copula weighted_cells(MatrixView<const double> data, const std::vector<double>& weights,
                                   const std::vector<std::size_t>& m, bool ranks = true);

}  // namespace bfcopula
