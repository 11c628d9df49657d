#pragma once

#include "copulas/conditioning.hpp"

namespace bfcopula::detail {

struct SplitBox {
  Probability cdf;
  double error;
  /// The whole box's.
  double probability;
};
/// The last column's cdf at x given that the row lies in a box, from its two parts. Nothing if both have no mass.
std::optional<SplitBox> split_box(const Model& model, std::vector<Probability> lower, std::vector<Probability> upper,
                                  Probability x);

/// Any copula given some columns. Its rows come from its conditional distributions, as those of conditional_rvs do.
Copula given_by_walk(const Copula& copula, std::vector<Given> given);

}  // namespace bfcopula::detail
