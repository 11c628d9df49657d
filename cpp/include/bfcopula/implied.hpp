#pragma once

#include <string>
#include <vector>

#include "bfcopula/credit.hpp"

namespace bfcopula {

/// Given a state, the coordinates are independent and share one law. The knots cut (0, 1) into pieces, and the state's
/// row of `probabilities` is spread evenly within each. The weights must make the margins uniform.
///
/// `recovery_scales` are factors on every name's recovery, which each state takes with the chances in its row of
/// `recovery_chances`. Their mean must be 1 in every piece, so that a name's own swap keeps its price.
BFCOPULA_API Copula implied(std::size_t dim, const std::vector<double>& knots, MatrixView<const double> probabilities,
                            std::vector<double> weights, std::vector<double> recovery_scales = {},
                            MatrixView<const double> recovery_chances = {});

namespace credit {

struct TrancheQuote {
  Tranche tranche;
  Schedule schedule;
  /// The running spread a year.
  double spread = 0;
  /// A share of the tranche's remaining notional.
  double upfront = 0;
  /// The gap from bid to ask: in the upfront if there is one, and otherwise in the spread.
  double width = 0;
};

struct ImplyOptions {
  /// Whether recovery is the same in every state.
  bool fixed_recovery = false;
  /// The names, for the model and for errors.
  std::vector<std::string> names = {};
};

struct ImpliedFit {
  Copula copula;
  /// Each quote's tranche, as price_tranche prices it under the copula.
  std::vector<Price> prices;
  /// By how much each price lies outside its bid and ask, as a share of the quote's protection. 0 if it is inside.
  std::vector<double> misses;
};

/// The model's value of the protection over what the quote pays for it, less 1. It is the relative error of the par
/// spread, whether or not the quote has an upfront.
BFCOPULA_API double relative_error(const Legs& model, double spread, double upfront);

/// The copula nearest to a fixed prior, in relative entropy, that reprices the quotes. If there is none, it is the one
/// that misses them least. Price with it at the same market and pool, whose recoveries are then means.
BFCOPULA_API ImpliedFit imply(std::size_t dim, const Market& market, const Pool& pool,
                              const std::vector<TrancheQuote>& quotes, const ImplyOptions& options = {},
                              const Execution& execution = {});

}  // namespace credit

}  // namespace bfcopula
