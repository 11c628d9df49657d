// What loss distributions and contracts share: a checked pool, and the choice of method.
#pragma once

#include "aggregation/convolution/severity.hpp"
#include "aggregation/method.hpp"
#include "bfcopula/loss_law.hpp"
#include "copulas/model.hpp"

namespace bfcopula::detail {

/// One value for each name, each of which must be a probability and not a percentage.
Vector checked_shares(const Copula& copula, const Vector& values, const char* argument);

/// The stream of a seed that independent recoveries are drawn from.
constexpr std::uint64_t kRecoverySubstream = 1 << 21;

/// Null if the pool has no recovery distributions.
std::shared_ptr<const Recoveries> recoveries_of(const Copula& copula, const credit::Pool& pool);

struct Amounts {
  /// With `may_be_short`, the amounts are the sizes of the positions, and `is_short` has their signs.
  Amounts(const Copula& copula, const credit::Pool& pool, bool may_be_short = false);

  /// The severities of what is lost, or else of what is recovered. Only if recovery is random.
  Severities severities(bool of_loss) const;

  Vector exposure;
  /// Their means, if recovery is random.
  Vector lost;
  Vector recovered;
  double notional = 0;
  Flags is_short;
  /// Null if recovery is fixed.
  std::shared_ptr<const Recoveries> recoveries;
};

void require_tranche(double attach, double detach);

}  // namespace bfcopula::detail
