// The mean of each group's amount times any smooth function of the sum, from the sum's own allocations. The parts of
// the shortfall at two levels give each group's mean in the band between them, and bands are split until the result
// settles. A band that is a single atom is exact.
#pragma once

#include <map>

#include "aggregation/sum_distribution.hpp"

namespace bfcopula::detail {

/// P(sum <= loss). Where either side is too small for an allocation, that is 0 or 1.
Probability level_of(const SumDistribution& sum, double loss);

class LevelBands {
 public:
  /// Of the sum, in a band that starts at this level. That tells on which side of a jump a rounded sum belongs.
  using Payoff = std::function<double(double loss, Probability from)>;
  struct Integral {
    std::vector<Measure> parts;
    /// The integrand's mean in the lowest band, and in the highest.
    Vector first;
    Vector last;
  };

  /// Payoffs may have kinks at these sums. With `by_quantiles`, it integrates the parts of the value at risk, which
  /// needs no mean, and suits a thin band.
  LevelBands(const SumDistribution& whole, const Grouping& grouping, Vector kinks, bool by_quantiles)
      : sum(whole), groups(grouping), kinks_(std::move(kinks)), by_quantiles_(by_quantiles) {}

  /// Over the levels from the first of `cuts` to the last. They include those of the kinks. The result need
  /// only be accurate beside `size`, if that is larger.
  Integral integrate(const Payoff& payoff, const std::vector<Probability>& cuts, double size = 0);

  const SumDistribution& sum;
  const Grouping& groups;

 private:
  /// The quantile at a level, and each group's mean at it; or else that of its amount times 1 beyond the level.
  struct Cut {
    Measure edge;
    std::vector<Measure> parts;
  };
  struct Band;

  const Cut& cut_at(Probability level);
  /// Each group's mean in the band, and last the sum's.
  Vector means_in(const Band& band);
  /// The probability in the band that lies at one value.
  double mass_at(double value, const Band& band) const;
  void evaluate_by_tails(Band& band, const Payoff& payoff);
  void evaluate_by_quantiles(Band& band, const Payoff& payoff);
  void evaluate(Band& band, const Payoff& payoff);
  /// Nothing if the band cannot be split.
  std::optional<std::pair<Band, Band>> halves_of(Band& band, const Payoff& payoff);
  /// What the errors of the allocations may add up to.
  Vector inherited_errors(const std::vector<Band>& bands);

  Vector kinks_;
  bool by_quantiles_;
  std::map<Probability, Cut> cuts_;
};

}  // namespace bfcopula::detail
