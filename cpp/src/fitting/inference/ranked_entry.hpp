// Standard errors on product-limit margins that were corrected for late entry.
#pragma once

#include "fitting/inference/sandwich.hpp"

namespace bfcopula::detail {

/// The parameters and the corrected margins solve their equations together, so an error in either moves both.
/// `ends` has each column's, `influences` starts as the rows' own scores, and `inverse` is that of the information.
std::optional<Square> covariance_on_ranks(const ScoreFunction& scores, const WeightedBoxes::Ranks& ranks,
                                          const std::vector<std::vector<MovedEnd>>& ends, const Vector& weights,
                                          Vector influences, const Square& inverse);

}  // namespace bfcopula::detail
