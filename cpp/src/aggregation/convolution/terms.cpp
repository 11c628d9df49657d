#include "aggregation/convolution/terms.hpp"

#include <tuple>
#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// Collects a name's shares by step, and then numbers the steps.
class NameBuilder {
 public:
  void add(std::size_t level, LatticeLoss loss, double chance, double amount) {
    for (const bool raised : {false, true}) {
      const double part = chance * (raised ? loss.split : 1 - loss.split);
      if (part == 0) continue;
      const std::size_t step = loss.step + (raised ? 1 : 0);
      name_.steps.push_back(step);
      name_.shares.push_back({std::uint32_t(level), std::uint32_t(step), part, part * amount});
    }
  }

  OutcomeTable::Name finish(double noise) {
    std::vector<std::size_t>& steps = name_.steps;
    std::sort(steps.begin(), steps.end());
    steps.erase(std::unique(steps.begin(), steps.end()), steps.end());
    std::vector<OutcomeTable::Share> given = std::exchange(name_.shares, {});
    std::stable_sort(given.begin(), given.end(), [](const auto& a, const auto& b) {
      return std::tie(a.level, a.outcome) < std::tie(b.level, b.outcome);
    });
    for (OutcomeTable::Share share : given) {
      share.outcome = std::uint32_t(std::lower_bound(steps.begin(), steps.end(), share.outcome) - steps.begin());
      if (name_.shares.empty() || name_.shares.back().level != share.level ||
          name_.shares.back().outcome != share.outcome) {
        name_.shares.push_back(share);
        continue;
      }
      name_.shares.back().chance += share.chance;
      name_.shares.back().amount += share.amount;
    }
    name_.noise = noise;
    return std::move(name_);
  }

 private:
  OutcomeTable::Name name_;
};

/// The levels of the recovery law at which the name's loss passes a lattice point.
Vector levels_at_points(const Lattice& lattice, const Severities& severities, std::size_t i) {
  const RecoveryTable& law = severities.recoveries->of(i);
  Vector levels;
  if (severities.slope[i] == 0) return levels;
  const double least = std::min(severities.at(i, law.least()), severities.at(i, law.most())) / lattice.unit;
  const double most = std::min(severities.largest(i) / lattice.unit, double(lattice.top));
  if (law.is_listed() && double(law.knots().size()) < 8 * (most - least + 1)) {
    for (const double recovery : law.knots()) levels.push_back(law.cdf(recovery));
    return levels;
  }
  for (double point = std::ceil(least); point <= most; ++point)  // NOLINT(cert-flp30-c): whole numbers
    levels.push_back(law.cdf((point * lattice.unit - severities.fixed[i]) / severities.slope[i]));
  return levels;
}

/// Between two neighbouring points, splitting each loss comes to the same as splitting their mean.
OutcomeTable::Name random_name(const Lattice& lattice, const Severities& severities, std::size_t i) {
  const RecoveryTable& law = severities.recoveries->of(i);
  const Vector ends = law.depths(severities.ranges);
  Vector cuts = levels_at_points(lattice, severities, i);
  cuts.insert(cuts.end(), ends.begin(), ends.end());
  std::sort(cuts.begin(), cuts.end());
  NameBuilder name;
  const double mean = severities.at(i, law.mean()) / lattice.unit;
  double noise = -square(severities.slope[i] / lattice.unit) * law.variance();
  double from = 0;
  std::size_t level = 0;
  for (const double to : cuts) {
    if (to <= from) continue;
    while (to > ends[level]) ++level;
    // The difference of two integrals loses its digits on a narrow range.
    const double middle = law.quantile((from + to) / 2);
    const bool flat =
        to - from < 1e-7 || (law.is_listed() && law.cdf(std::nextafter(middle, -1)) <= from && law.cdf(middle) >= to);
    const double recovery = flat ? middle : (law.integral(to) - law.integral(from)) / (to - from);
    const double amount = std::max(severities.at(i, recovery), 0.0) / lattice.unit;
    const LatticeLoss loss = loss_at(std::min(amount, double(lattice.top)));
    name.add(level, loss, (to - from) / (ends[level] - (level > 0 ? ends[level - 1] : 0)), amount);
    noise += (to - from) * (square(amount - mean) + loss.split * (1 - loss.split));
    from = to;
  }
  return name.finish(lattice.splits ? std::max(noise, 0.0) : 0);
}

}  // namespace

OutcomeTable::OutcomeTable(const Lattice& lattice) : depths(lattice.losses.size(), 1) {
  for (const LatticeLoss loss : lattice.losses) {
    NameBuilder name;
    name.add(0, loss, 1, double(loss.step) + loss.split);
    names.push_back(name.finish(loss.split * (1 - loss.split)));
  }
}

OutcomeTable::OutcomeTable(const Lattice& lattice, const Severities& severities) : depths(severities.depths()) {
  for (std::size_t i = 0; i < severities.size(); ++i) {
    if (i % 256 == 255) checkpoint();
    names.push_back(random_name(lattice, severities, i));
  }
}

std::shared_ptr<const OutcomeTable> outcomes_of(const Lattice& lattice) {
  require<Error>(lattice.outcomes || !lattice.is_random, "the lattice's random losses have no outcomes");
  return lattice.outcomes ? lattice.outcomes : std::make_shared<const OutcomeTable>(lattice);
}

}  // namespace bfcopula::detail
