// Euler's allocation of a risk measure among names or groups of them (Tasche, 1999).
#pragma once

#include "credit/portfolio/loss_law.hpp"

namespace bfcopula::detail {

class Allocation {
 public:
  /// `groups` gives each name's group, from 0, or is empty for a group a name.
  Allocation(const credit::LossLaw& law, RiskMeasure measure, double level, Indices groups);

  std::vector<Measure> parts() const;
  /// Under Monte Carlo, `parts` in two steps. The sums of separate paths add.
  Vector path_sums(std::uint64_t start, std::uint64_t paths) const;
  std::vector<Measure> parts_from(const Vector& sums) const;

 private:
  std::vector<Measure> exact_parts() const;
  /// Scales the parts to the measure, which they meet within its error, and takes the mean from capital.
  std::vector<Measure> scaled(std::vector<Measure> parts) const;
  Vector by_group(const Vector& by_name) const;
  /// At each of the law's points: the weight on a name's loss, and that which picks out the quantile.
  std::vector<Vector> path_payoffs() const;

  const credit::LossLaw& law_;
  const LawData& data_;
  RiskMeasure measure_;
  double level_;
  Indices groups_;
  std::size_t count_;
  /// The standard deviation, the shortfall or the value at risk.
  Measure whole_;
};

}  // namespace bfcopula::detail
