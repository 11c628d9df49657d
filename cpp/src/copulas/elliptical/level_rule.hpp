// A rule for the two factors of a t that follows the levels of a sum's conditional mean.
#pragma once

#include "copulas/elliptical/book_sketch.hpp"
#include "copulas/latent.hpp"
#include "numerics/quadrature.hpp"

namespace bfcopula::detail {

/// The factor's own density has an information of 1. The rest is a margin for names far in their tails, whose
/// logarithms curve more than their own information allows for.
constexpr double kPriorInformation = 2.5;

/// A value of the normal factor, with its weights, and the value of the t's scale that goes with it.
struct ScaledNode {
  Node factor;
  double scale;
};

/// A trapezoid rule for the scale, given the integrand's information about its logarithm.
using ScaleRule = std::function<std::vector<Node>(double information)>;

/// Gives nothing if the rule fails its own tests, or would take more than half the time of a product rule of this size.
std::optional<std::vector<ScaledNode>> level_rule(const std::vector<SketchedName>& names, const ScaleRule& scales,
                                                  const Resolution& resolution, std::size_t product_size);

}  // namespace bfcopula::detail
