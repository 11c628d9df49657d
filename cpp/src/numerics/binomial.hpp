// Binomial terms and tails: the Bernstein basis, and the laws of uniform order statistics.
// States count from 0, so state k is the (k + 1)-th smallest of m uniforms, a Beta(k + 1, m - k) variable.
#pragma once

#include <cstddef>

#include "numerics/probability.hpp"

namespace bfcopula::detail {

/// out[j] = P(Binomial(trials, x) = j), for j from 0 to `trials`. Only a true underflow gives 0.
void binomial_terms(std::size_t trials, Probability x, double* out);

/// The m states' densities at x.
void order_densities(std::size_t m, Probability x, double* out);
/// Their derivatives.
void order_slopes(std::size_t m, Probability x, double* out);
/// The m states' cdfs at x, and their complements. Each array needs room for m + 1 values.
void order_cdfs(std::size_t m, Probability x, double* below, double* above);
/// The same at many points, several at a time. Each point's m + 1 values follow those of the one before.
void order_cdfs(std::size_t m, const std::vector<Probability>& points, double* below, double* above);
/// One state's log-density, which is finite where the density underflows.
double order_log_density(std::size_t m, std::size_t state, Probability x);

/// C(trials, j) 2^shift, for j from 0 to `trials`.
Vector binomial_coefficients(std::size_t trials, int shift);

/// Row `state` of the matrix P(state k < state l) - P(state k > state l), for independent copies.
void order_signs(std::size_t m, std::size_t state, double* out);

}  // namespace bfcopula::detail
