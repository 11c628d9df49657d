#include "credit/portfolio/pool.hpp"

#include <numeric>

namespace bfcopula::detail {

Vector checked_shares(const Copula& copula, const Vector& values, const char* argument) {
  Vector shares = broadcast(values, copula.dim(), argument);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    if (shares[i] >= 0 && shares[i] <= 1) continue;
    throw InvalidArgument(text(argument, " must lie in [0, 1], but is ", shares[i], " for ",
                               column_label(copula.names(), i, "name"), unit_advice(shares[i])));
  }
  return shares;
}

std::shared_ptr<const Recoveries> recoveries_of(const Copula& copula, const credit::Pool& pool) {
  const std::size_t distributions = pool.recovery_laws.size();
  if (distributions == 0) return nullptr;
  auto out = std::make_shared<Recoveries>();
  Indices picks = pool.law_of_name;
  for (std::size_t k = 0; pool.law_of_name.empty() && k < distributions; ++k) picks.push_back(k);
  picks = broadcast(picks, copula.dim(), "recovery");
  Indices places(distributions, distributions);
  for (std::size_t i = 0; i < picks.size(); ++i) {
    require(picks[i] < distributions, "law_of_name[", i, "] is ", picks[i], ", but there are ", distributions,
            " recovery laws");
    if (places[picks[i]] == distributions) {
      places[picks[i]] = out->tables.size();
      out->tables.emplace_back(pool.recovery_laws[picks[i]], " for " + column_label(copula.names(), i, "name"));
    }
    out->law_of_name.push_back(places[picks[i]]);
  }
  return out;
}

Severities Amounts::severities(bool of_loss) const {
  Severities out{recoveries, of_loss ? exposure : Vector(exposure.size()), exposure};
  for (double& slope : out.slope) slope = of_loss ? -slope : slope;
  return out;
}

Amounts::Amounts(const Copula& copula, const credit::Pool& pool, bool may_be_short)
    : exposure(broadcast(pool.exposure, copula.dim(), "exposure")), recoveries(recoveries_of(copula, pool)) {
  Vector recovery = checked_shares(copula, pool.recovery, "recovery");
  for (std::size_t i = 0; recoveries && i < recovery.size(); ++i) recovery[i] = recoveries->of(i).mean();
  for (std::size_t i = 0; i < exposure.size(); ++i) {
    if (!((exposure[i] >= 0 || may_be_short) && std::isfinite(exposure[i]))) {
      throw InvalidArgument(text("exposure must be finite", may_be_short ? "" : " and not negative", ", but is ",
                                 exposure[i], " for ", column_label(copula.names(), i, "name")));
    }
    is_short.push_back(exposure[i] < 0);
    exposure[i] = std::abs(exposure[i]);
    lost.push_back(exposure[i] * (1 - recovery[i]));
    recovered.push_back(exposure[i] * recovery[i]);
    notional += is_short[i] ? 0 : exposure[i];
  }
  if (notional == 0) notional = std::accumulate(exposure.begin(), exposure.end(), 0.0);
  require(notional > 0 && std::isfinite(notional), "exposure must have a positive and finite sum, but sums to ",
          notional);
}

void require_tranche(double attach, double detach) {
  require(attach >= 0 && detach <= 1, "attach and detach are shares of the pool and must lie in [0, 1], but are ",
          attach, " and ", detach,
          detach > 100 ? ". Are they amounts? Divide them by the pool's notional"
          : detach > 1 ? ". Are they percentages? Divide them by 100"
                       : "");
  require(attach < detach, "attach must be below detach, but attach is ", attach, " and detach is ", detach);
}

}  // namespace bfcopula::detail
