#include "aggregation/convolution/severity.hpp"

#include <numeric>

#include "numerics/checks.hpp"
#include "numerics/float_scope.hpp"

namespace bfcopula::detail {

namespace {

/// A listed law with more atoms than this is cut into ranges like a continuous one.
constexpr std::size_t kMaxLinkedAtoms = 64;

void require_recovery_law(const credit::RecoveryLaw& law, const std::string& owner) {
  require(law.levels.size() >= 2 && law.levels.size() == law.quantiles.size(), "the recovery law", owner,
          " needs as many quantiles as levels, and at least 2");
  for (std::size_t k = 0; k < law.levels.size(); ++k) {
    require(law.quantiles[k] >= 0 && law.quantiles[k] <= 1, "recovery must lie in [0, 1], but reaches ",
            law.quantiles[k], owner);
    require(k == 0 || (law.levels[k] >= law.levels[k - 1] && law.quantiles[k] >= law.quantiles[k - 1]),
            "the levels and quantiles of the recovery law", owner, " must not fall");
  }
  require(law.levels.front() == 0 && law.levels.back() == 1, "the levels of the recovery law", owner,
          " must run from 0 to 1");
}

}  // namespace

RecoveryTable::RecoveryTable(credit::RecoveryLaw law, const std::string& owner) : law_(std::move(law)), integrals_{0} {
  require_recovery_law(law_, owner);
  const std::size_t pieces = law_.levels.size() - 1;
  for (std::size_t k = 0; k < pieces; ++k) {
    const double width = law_.levels[k + 1] - law_.levels[k];
    slopes_.push_back(width > 0 ? (law_.quantiles[k + 1] - law_.quantiles[k]) / width : 0);
    integrals_.push_back(integrals_.back() + width * (law_.quantiles[k] + law_.quantiles[k + 1]) / 2);
    listed_ = listed_ && slopes_.back() == 0;
  }
  for (std::size_t k = 0; k < pieces; ++k) {
    const double low = law_.quantiles[k] - mean();
    const double high = law_.quantiles[k + 1] - mean();
    variance_ += (law_.levels[k + 1] - law_.levels[k]) * (low * low + low * high + high * high) / 3;
  }
  // A power of two makes the guide's levels exact.
  std::size_t cells = 4;
  while (cells < 4 * pieces) cells *= 2;
  guide_cells_ = double(cells);
  for (std::uint32_t cell = 0, piece = 0; cell <= cells; ++cell) {
    while (law_.levels[piece + 1] < double(cell) / double(cells)) ++piece;
    guide_.push_back(piece);
  }
}

void RecoveryTable::quantiles(Span<const double> levels, double* __restrict out) const {
  for (std::size_t k = 0; k < levels.size(); ++k) out[k] = quantile(levels[k]);
}

double RecoveryTable::cdf(double recovery) const {
  const Vector& values = law_.quantiles;
  const auto next = std::size_t(std::upper_bound(values.begin(), values.end(), recovery) - values.begin());
  if (next == 0 || next == values.size()) return next == 0 ? 0 : 1;
  const double share = (recovery - values[next - 1]) / (values[next] - values[next - 1]);
  return std::min(law_.levels[next], law_.levels[next - 1] + share * (law_.levels[next] - law_.levels[next - 1]));
}

double RecoveryTable::integral(double level) const {
  const std::size_t k = piece_of(level);
  return integrals_[k] + (level - law_.levels[k]) * (law_.quantiles[k] + on_piece(k, level)) / 2;
}

Vector RecoveryTable::depths(std::size_t count) const {
  if (!is_linked()) return {1};
  Vector ends;
  for (const double level : law_.levels) {
    if (level > (ends.empty() ? 0 : ends.back())) ends.push_back(level);
  }
  if (listed_ && ends.size() <= kMaxLinkedAtoms) return ends;
  ends.resize(count);
  for (std::size_t k = 0; k < count; ++k) ends[k] = square(double(k + 1) / double(count));
  return ends;
}

bool Recoveries::any_is_linked() const {
  return std::any_of(tables.begin(), tables.end(), [](const RecoveryTable& law) { return law.is_linked(); });
}

bool Recoveries::needs_ranges() const {
  return std::any_of(tables.begin(), tables.end(),
                     [](const RecoveryTable& law) { return law.depths(1).size() != law.depths(2).size(); });
}

Vector Severities::depths() const {
  std::vector<Vector> by_law;
  std::size_t levels = 1;
  for (const RecoveryTable& law : recoveries->tables)
    levels = std::max(levels, by_law.emplace_back(law.depths(ranges)).size());
  Vector out(levels * size(), 1);
  for (std::size_t i = 0; i < size(); ++i) {
    const Vector& own = by_law[recoveries->law_of_name[i]];
    for (std::size_t level = 0; level < own.size(); ++level) out[level * size() + i] = own[level];
  }
  return out;
}

Thresholds thresholds_at(const Vector& depths, const std::vector<Probability>& default_prob) {
  Thresholds thresholds{default_prob.size(), {}};
  for (std::size_t k = 0; k < depths.size(); ++k) {
    const Probability whole = default_prob[k % default_prob.size()];
    thresholds.values.push_back(depths[k] == 1 ? whole : Probability::of(depths[k] * whole.u));
  }
  return thresholds;
}

}  // namespace bfcopula::detail

namespace bfcopula::credit {

RecoveryLaw RecoveryLaw::listed(const std::vector<double>& recoveries, const std::vector<double>& probabilities,
                                bool linked) {
  const detail::FloatScope arithmetic;
  using detail::require;
  require(!recoveries.empty() && recoveries.size() == probabilities.size(), "there are ", probabilities.size(),
          " probabilities for ", recoveries.size(), " recoveries");
  std::vector<std::pair<double, double>> atoms;
  double total = 0;
  for (std::size_t k = 0; k < recoveries.size(); ++k) {
    require(recoveries[k] >= 0 && recoveries[k] <= 1, "recovery must lie in [0, 1], but reaches ", recoveries[k]);
    require(probabilities[k] >= 0, "a recovery's probability must not be negative, but is ", probabilities[k]);
    if (probabilities[k] > 0) atoms.emplace_back(recoveries[k], probabilities[k]);
    total += probabilities[k];
  }
  require(std::abs(total - 1) <= 1e-9, "the recoveries' probabilities must sum to 1, but sum to ", total);
  std::sort(atoms.begin(), atoms.end());
  RecoveryLaw law{{}, {}, linked};
  double reached = 0;
  for (const auto& [recovery, probability] : atoms) {
    law.levels.push_back(reached);
    law.levels.push_back(reached = std::min(reached + probability / total, 1.0));
    law.quantiles.insert(law.quantiles.end(), 2, recovery);
  }
  law.levels.back() = 1;
  return law;
}

double RecoveryLaw::mean() const {
  const detail::FloatScope arithmetic;
  return detail::RecoveryTable(*this, "").mean();
}

}  // namespace bfcopula::credit
