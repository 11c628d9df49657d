// Covariances need no convolution: given a state the terms are independent, so only their conditional means matter.
#pragma once

#include "copulas/latent.hpp"

namespace bfcopula::detail {

/// Each term's covariance with the sum of the others. `centred` has a term's mean within each range of its U, less its
/// own mean, as [range][term]. There is one more range than the states have levels.
std::vector<StateSum> cross_covariances(const Latent& latent, const Vector& centred, std::size_t terms);
/// The same for the indicator of each range, laid out as `centred` is. Any part of a term follows from these.
std::vector<StateSum> range_covariances(const Latent& latent, const Vector& centred, std::size_t terms);

}  // namespace bfcopula::detail
