// The weighted paths on which contracts are simulated.
#pragma once

#include "credit/contracts/contracts.hpp"
#include "credit/portfolio/large_names.hpp"

namespace bfcopula::detail {

/// The copula's own sample, unless it has several factors and some contract is seldom reached. Its factors are then
/// shifted, and its defaults tilted, towards large losses. A path depends only on the deal, the seed and its row.
class ContractPaths {
 public:
  /// A name's U is wanted only up to `reachable`. Every contract is reached once the first ledger passes `attach`.
  ContractPaths(const Deal& deal, const Vector& reachable, double attach, std::uint64_t seed);

  bool is_shifted() const { return proposal_.has_value(); }
  double largest_weight() const;
  /// Gives each row's weight, and writes its U, row-major. One beyond `reachable` may be infinite.
  Vector draw(std::uint64_t first, std::size_t count, double* u) const;

 private:
  /// Each name's default probability given the state, in the order of the states.
  void probabilities(const double* state, Vector& out) const;
  /// The first ledger's sum at the mean recoveries, for rows of factors.
  std::vector<PilotLoss> ledger_sums(RandomKey key, const Vector& factors) const;
  bool is_often_reached(double attach) const;
  double mean_sum(const Shift& shift) const;
  Shifts towards(double attach, const Shifts& fitted) const;

  const Model& model_;
  const Vector& reachable_;
  RandomKey key_;
  std::shared_ptr<const SampledStates> states_;
  /// Every place in the order of the states, and what its default adds to the first ledger.
  std::vector<std::uint32_t> places_;
  Vector amounts_;
  std::unique_ptr<const LargeNames> large_;
  std::optional<Proposal> proposal_;
};

}  // namespace bfcopula::detail
