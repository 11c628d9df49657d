#include "copulas/sectors/gaussian_sectors.hpp"

#include "bfcopula/families.hpp"
#include "bfcopula/sectors.hpp"

namespace bfcopula::detail {

namespace {

/// Empirical: with a larger loading on the market, the nodes of a sector's factor converge slowly.
constexpr double kMaxMarketLoading = 0.99;
/// Empirical: it keeps the table of the sectors' states well within its limit at the finest tolerance.
constexpr double kMaxSectorTable = 5e6;

double squared_steepness(double loading) { return square(loading / residual_spread(loading)); }

/// About how many probabilities the states hold: the sectors, by the nodes of a sector's factor, by the market's.
double sector_table_size(const Vector& loadings, const Columns& sector, const Vector& market) {
  constexpr double kNodesPerUnit = 30;
  Vector within(market.size());
  for (std::size_t i = 0; i < loadings.size(); ++i) within[sector[i]] += squared_steepness(loadings[i]);
  double across = 1;
  for (std::size_t s = 0; s < market.size(); ++s) {
    across += squared_steepness(market[s]);
    within[s] += 1 + squared_steepness(market[s]);
  }
  return double(market.size()) * square(kNodesPerUnit) *
         std::sqrt(across * *std::max_element(within.begin(), within.end()));
}

}  // namespace

std::optional<Copula> as_gaussian_sectors(const Correlation& corr) {
  const Factors* const factors = corr.factors();
  if (factors == nullptr || corr.loadings()) return std::nullopt;
  Flags is_used(factors->count());
  for (std::size_t i = 0; i < factors->dim(); ++i) {
    if (factors->rows()[i].size() > 1) return std::nullopt;
    for (const Loading& loading : factors->rows()[i]) is_used[loading.factor] = true;
  }
  Columns used;
  for (std::size_t f = 0; f < is_used.size(); ++f) {
    if (is_used[f]) used.push_back(f);
  }
  Square among(used.size());
  for (std::size_t s = 0; s < used.size(); ++s) {
    for (std::size_t t = 0; t < used.size(); ++t) among(s, t) = factors->corr()(used[s], used[t]);
  }
  const std::optional<Vector> market = Correlation(std::move(among)).loadings();
  const auto is_steep = [](double loading) { return std::abs(loading) > kMaxMarketLoading; };
  if (!market || std::any_of(market->begin(), market->end(), is_steep)) return std::nullopt;

  // A name with no loading is independent in any sector.
  Vector loadings(factors->dim());
  Columns sector(factors->dim());
  for (std::size_t i = 0; i < factors->dim(); ++i) {
    for (const Loading& loading : factors->rows()[i]) {
      loadings[i] = loading.value;
      sector[i] = std::size_t(std::lower_bound(used.begin(), used.end(), loading.factor) - used.begin());
    }
    if (std::abs(loadings[i]) >= 1) return std::nullopt;
  }
  if (sector_table_size(loadings, sector, *market) > kMaxSectorTable) return std::nullopt;
  Copula same = sectors(gaussian_one_factor(loadings), sector, gaussian_one_factor(*market));
  return model_of(same).has_latent_state() ? std::optional(std::move(same)) : std::nullopt;
}

}  // namespace bfcopula::detail
