// The one-factor Gaussian correlations that tranche quotes imply, and pricing from a curve of base correlations.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "bfcopula/implied.hpp"

namespace bfcopula::credit {

/// A pool that can be priced at any correlation.
struct GaussianPool {
  std::size_t dim = 0;
  Market market;
  Pool pool;
  PricingOptions options = {};
  /// They only label errors.
  std::vector<std::string> names = {};
};

/// The lowest pairwise correlation that reprices the quote. Throws InvalidArgument if there is none.
BFCOPULA_API double implied_correlation(const GaussianPool& pool, const TrancheQuote& quote,
                                        const Execution& execution = {});
/// All of them, rising: a mezzanine tranche can have two.
BFCOPULA_API std::vector<double> implied_correlations(const GaussianPool& pool, const TrancheQuote& quote,
                                                      const Execution& execution = {});

/// The correlation from 0 to each detachment (McGinty and others, 2004). The quotes share one schedule, start at 0 and
/// touch.
BFCOPULA_API std::vector<double> base_correlation(const GaussianPool& pool, const std::vector<TrancheQuote>& quotes,
                                                  const Execution& execution = {});

/// Prices any tranche as the difference of two that start at 0, each at the correlation of its own top. The curve is
/// linear between its points and flat beyond them. It is not a model, and can give prices that no model would.
class BFCOPULA_API BaseCorrelation {
 public:
  using Ranges = std::vector<std::pair<double, double>>;

  BaseCorrelation(std::vector<double> detach, std::vector<double> correlations, GaussianPool pool, Schedule schedule);
  static BaseCorrelation from_quotes(GaussianPool pool, const std::vector<TrancheQuote>& quotes,
                                     const Execution& execution = {});

  const std::vector<double>& detach() const { return detach_; }
  const std::vector<double>& correlations() const { return correlations_; }
  Price price(const Tranche& tranche, const Execution& execution = {}) const;
  /// The ranges of strikes in which a thin tranche's expected loss is negative, or above that of the one below.
  Ranges arbitrages(const Execution& execution = {}) const;
  /// The same among this tranche and the equally thick ones on either side. The curve's own points are not set
  /// against each other.
  Ranges arbitrages_around(const Tranche& tranche, const Execution& execution = {}) const;

 private:
  std::vector<double> detach_;
  std::vector<double> correlations_;
  GaussianPool pool_;
  Schedule schedule_;
};

}  // namespace bfcopula::credit
