// A state multiplies the hazard by e^z between each two knots. z is constant in some states and moves at random in the
// rest. The constants below were tuned on the quotes of tests/credit/test_implied.py. They decide which markets can be
// met and how the gaps between quotes are filled, and not how closely a quote is met.
#include "credit/calibration/prior_states.hpp"

#include <numeric>

#include "numerics/checks.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/random.hpp"

namespace bfcopula::detail {

namespace {

constexpr std::size_t kLevelStates = 60;
constexpr std::size_t kFewStates = 256;
constexpr std::size_t kManyStates = 2048;
constexpr double kLowestLevel = -4;
/// The prior's standard deviations: of a state's mean z, and of the factor on recovery.
constexpr double kLevelDeviation = 1.5;
constexpr double kScaleDeviation = 0.5;
/// The prior falls by a factor of e for each step of this size in z.
constexpr double kStepCost = 1;
/// A price has a kink where a default probability meets a knot, so knots lie this factor beyond each maturity's.
constexpr double kBeyondMaturity = 1.1;

/// The knots, as cumulative hazards.
Vector knot_hazards(const std::vector<credit::Curve>& hazard, const Vector& maturities) {
  double least = kInfinity;
  double most = 0;
  Vector wanted;
  for (const double maturity : maturities) {
    double probability = 0;
    double live = 0;
    for (const credit::Curve& curve : hazard) {
      if (curve.integral(maturities.back()) == 0) continue;
      probability -= std::expm1(-curve.integral(maturity));
      live += 1;
      least = std::min(least, curve.integral(maturity));
      most = std::max(most, curve.integral(maturity));
    }
    if (probability > 0) wanted.push_back(std::clamp(-std::log1p(-probability / live), 1e-8, 5.0));
  }
  require(!wanted.empty(), "no name can default by the last maturity, so the quotes imply nothing");
  const double first = wanted.front();
  const double last = wanted.back();
  wanted.insert(wanted.end(), {first / 3, 2 * first / 3, 2 * last, 4 * last});
  if (least < first / 2) wanted.push_back(first / 8);
  if (most > 4 * last) wanted.push_back(most);
  std::sort(wanted.begin(), wanted.end());
  Vector knots;
  for (const double own : wanted) {
    const double knot = kBeyondMaturity * own;
    if (knot < 6 && (knots.empty() || knot > 1.05 * knots.back())) knots.push_back(knot);
  }
  return knots;
}

struct HazardPath {
  Vector z;
  double weight;
  double level;
};

/// A path leaves its level in both directions from one piece, so that every piece sees every level. Half of those that
/// move take small steps, and the others also jump to any level, or to next to no hazard.
HazardPath hazard_path(std::size_t index, std::size_t pieces, double highest) {
  const bool moves = index >= kLevelStates;
  // Multiples of the golden ratio fill the range evenly, however many are taken.
  const double share = moves ? std::fmod(double(index) * 0.6180339887498949, 1) : double(index) / (kLevelStates - 1);
  HazardPath path{Vector(pieces, kLowestLevel + share * (highest - kLowestLevel)), 1, 0};
  RowStream draws({0, 0}, index);
  const auto anchor = static_cast<std::size_t>(draws.uniform() * double(pieces));
  const double size = moves ? 2 * draws.uniform() : 0;
  const double jump_chance = moves && (index % 2 == 1 || index >= kFewStates) ? draws.uniform() : 0;
  double roughness = 0;
  for (std::size_t k = 1; k < pieces; ++k) {
    const std::size_t piece = k <= anchor ? anchor - k : k;
    const double from = path.z[k <= anchor ? piece + 1 : piece - 1];
    double z = from + size * (2 * draws.uniform() - 1);
    if (draws.uniform() < jump_chance)
      z = draws.uniform() < 0.3 ? kLowestLevel - 2 : -1.5 + (highest + 1.5) * square(draws.uniform());
    path.z[piece] = std::clamp(z, kLowestLevel - 2, highest + 1);
    roughness += std::abs(path.z[piece] - from) / kStepCost;
  }
  path.level = std::accumulate(path.z.begin(), path.z.end(), 0.0) / double(pieces);
  path.weight = std::exp(-square(path.level / kLevelDeviation + 0.5) / 2 - roughness);
  return path;
}

void scale_to_unit_sum(Vector& values) {
  const double sum = std::accumulate(values.begin(), values.end(), 0.0);
  for (double& value : values) value /= sum;
}

}  // namespace

Vector prior_scales(double highest_recovery) {
  if (highest_recovery == 0 || highest_recovery > 0.99) return {1};
  // At 40% these are recoveries of 0, 20%, 40%, 55% and 70%.
  const double room = std::min(0.75, 1 / highest_recovery - 1);
  return {0, 0.5, 1, 1 + room / 2, 1 + room};
}

StateTable prior_states(const std::vector<credit::Curve>& hazard, Vector maturities, const Vector& scales,
                        StateCount count) {
  std::sort(maturities.begin(), maturities.end());
  Vector knots = knot_hazards(hazard, maturities);
  // The highest states default nearly every name within the first piece.
  const double highest = std::max(3.0, std::log(3 / knots[0]));
  std::vector<HazardPath> paths;
  Vector weights;
  for (std::size_t s = 0; s < (count == StateCount::few ? kFewStates : kManyStates); ++s)
    weights.push_back(paths.emplace_back(hazard_path(s, knots.size(), highest)).weight);
  const double few_weight = std::accumulate(weights.begin(), weights.begin() + kFewStates, 0.0);
  for (double& knot : knots) knot = -std::expm1(-knot);

  const std::size_t pieces = knots.size() + 1;
  Vector masses(paths.size() * pieces);
  Vector surviving(paths.size(), 1);
  Vector rates(paths.size());
  for (std::size_t piece = 0; piece + 1 < pieces; ++piece) {
    for (std::size_t s = 0; s < paths.size(); ++s) rates[s] = std::exp(paths[s].z[piece]);
    // The baseline hazard is the one that gives the first few states uniform margins.
    const auto excess = [&](double baseline) {
      double mass = 0;
      for (std::size_t s = 0; s < kFewStates; ++s)
        mass -= weights[s] / few_weight * surviving[s] * std::expm1(-baseline * rates[s]);
      return mass - (knots[piece] - (piece > 0 ? knots[piece - 1] : 0));
    };
    double high = knots[piece];
    while (excess(high) < 0) high *= 8;
    const double baseline = find_root(excess, 0, high);
    for (std::size_t s = 0; s < paths.size(); ++s) {
      masses[s * pieces + piece] = -surviving[s] * std::expm1(-baseline * rates[s]);
      surviving[s] *= std::exp(-baseline * rates[s]);
    }
  }
  for (std::size_t s = 0; s < paths.size(); ++s) masses[s * pieces + pieces - 1] = surviving[s];

  // Neighbouring states are convolved side by side, which is quickest if their laws have a like width.
  const std::size_t reached = knots.size() - std::min<std::size_t>(3, knots.size());
  Vector defaults;
  for (std::size_t s = 0; s < paths.size(); ++s)
    defaults.push_back(std::accumulate(&masses[s * pieces], &masses[s * pieces + reached + 1], 0.0));
  std::vector<std::size_t> order(paths.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](std::size_t a, std::size_t b) { return std::pair{defaults[a], a} < std::pair{defaults[b], b}; });

  Vector own;
  for (const double scale : scales) own.push_back(std::exp(-square((scale - 1) / kScaleDeviation) / 2));
  scale_to_unit_sum(own);
  Vector sorted_masses;
  Vector sorted_weights;
  Vector chances;
  for (const std::size_t s : order) {
    sorted_masses.insert(sorted_masses.end(), &masses[s * pieces], &masses[s * pieces] + pieces);
    sorted_weights.push_back(weights[s]);
    chances.insert(chances.end(), own.begin(), own.end());
  }
  scale_to_unit_sum(sorted_weights);
  return {knots, sorted_masses, std::move(sorted_weights), scales, std::move(chances)};
}

}  // namespace bfcopula::detail
