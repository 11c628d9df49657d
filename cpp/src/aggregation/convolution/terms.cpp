#include "aggregation/convolution/terms.hpp"

#include <tuple>

#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// A short position's steps start from its largest gain. Survival is then exactly on a point, and is never split.
TermBuilder survival(const Lattice& lattice, std::size_t name) {
  TermBuilder term;
  term.add(kLastRange, lattice.origin_of(name), 1, 0);
  return term;
}

void add_default(const Lattice& lattice, std::size_t name, std::uint32_t range, LatticeLoss size, double probability,
                 double amount, TermBuilder& term) {
  const std::size_t origin = lattice.origin_of(name);
  if (origin == 0) return term.add_split(range, size, probability, amount);
  term.add(range, origin - std::min(size.step, origin), probability * (1 - size.split), -amount);
  term.add(range, origin - std::min(size.step + 1, origin), probability * size.split, -amount);
}

/// The levels of the recovery distribution at which the name's loss passes a lattice point.
Vector levels_at_points(const Lattice& lattice, const Severities& severities, std::size_t i) {
  const RecoveryTable& distribution = severities.recoveries->of(i);
  Vector levels;
  if (severities.slope[i] == 0) return levels;
  const double least =
      std::min(severities.at(i, distribution.least()), severities.at(i, distribution.most())) / lattice.unit;
  const double most = std::min(severities.largest(i) / lattice.unit, double(lattice.top));
  if (distribution.is_listed() && double(distribution.knots().size()) < 8 * (most - least + 1)) {
    for (const double recovery : distribution.knots()) levels.push_back(distribution.cdf(recovery));
    return levels;
  }
  for (double point = std::ceil(least); point <= most; ++point)  // NOLINT(cert-flp30-c): whole numbers
    levels.push_back(distribution.cdf((point * lattice.unit - severities.fixed[i]) / severities.slope[i]));
  return levels;
}

/// Between two neighbouring points, splitting each loss comes to the same as splitting their mean.
Term random_default(const Lattice& lattice, const Severities& severities, std::size_t i) {
  const RecoveryTable& distribution = severities.recoveries->of(i);
  const Vector ends = distribution.depths(severities.ranges);
  Vector cuts = levels_at_points(lattice, severities, i);
  cuts.insert(cuts.end(), ends.begin(), ends.end());
  std::sort(cuts.begin(), cuts.end());
  TermBuilder name = survival(lattice, i);
  const double mean = severities.at(i, distribution.mean()) / lattice.unit;
  double noise = -square(severities.slope[i] / lattice.unit) * distribution.variance();
  double from = 0;
  std::uint32_t level = 0;
  for (const double to : cuts) {
    if (to <= from) continue;
    while (to > ends[level]) ++level;
    // The difference of two integrals loses its digits on a narrow range.
    const double middle = distribution.quantile((from + to) / 2);
    const bool flat =
        to - from < 1e-7 || (distribution.is_listed() && distribution.cdf(std::nextafter(middle, -1)) <= from &&
                             distribution.cdf(middle) >= to);
    const double recovery = flat ? middle : (distribution.integral(to) - distribution.integral(from)) / (to - from);
    const double amount = std::max(severities.at(i, recovery), 0.0) / lattice.unit;
    const LatticeLoss loss = loss_at(std::min(amount, double(lattice.top)));
    add_default(lattice, i, level, loss, (to - from) / (ends[level] - (level > 0 ? ends[level - 1] : 0)), amount, name);
    noise += (to - from) * (square(amount - mean) + loss.split * (1 - loss.split));
    from = to;
  }
  return name.finish(lattice.splits ? std::max(noise, 0.0) : 0);
}

}  // namespace

void TermBuilder::add(std::uint32_t range, std::size_t step, double probability, double amount) {
  if (probability == 0) return;
  term_.steps.push_back(step);
  term_.entries.push_back({range, std::uint32_t(step), probability, probability * amount});
}

void TermBuilder::add_split(std::uint32_t range, LatticeLoss loss, double probability, double amount) {
  add(range, loss.step, probability * (1 - loss.split), amount);
  add(range, loss.step + 1, probability * loss.split, amount);
}

Term TermBuilder::finish(double noise) {
  std::vector<std::size_t>& steps = term_.steps;
  std::vector<Term::Entry>& entries = term_.entries;
  std::sort(steps.begin(), steps.end());
  steps.erase(std::unique(steps.begin(), steps.end()), steps.end());
  // The last range wraps round to the front.
  const auto key = [](const Term::Entry& entry) { return std::pair{std::uint32_t(entry.range + 1), entry.outcome}; };
  const auto before = [&](const Term::Entry& a, const Term::Entry& b) { return key(a) < key(b); };
  if (!std::is_sorted(entries.begin(), entries.end(), before)) std::stable_sort(entries.begin(), entries.end(), before);
  const bool has_every_step = steps.back() + 1 == steps.size();
  std::size_t size = 0;
  for (Term::Entry entry : entries) {
    if (!has_every_step)
      entry.outcome = std::uint32_t(std::lower_bound(steps.begin(), steps.end(), entry.outcome) - steps.begin());
    if (size > 0 && key(entries[size - 1]) == key(entry)) {
      entries[size - 1].probability += entry.probability;
      entries[size - 1].amount += entry.amount;
    } else {
      entries[size++] = entry;
    }
  }
  entries.resize(size);
  term_.noise = noise;
  return std::move(term_);
}

TermTable default_terms(const Lattice& lattice, const Severities& severities) {
  TermTable table{{}, 0, lattice.top, severities.depths()};
  table.cuts = table.depths.size() / severities.size();
  for (std::size_t i = 0; i < severities.size(); ++i) {
    if (i % 256 == 255) checkpoint();
    table.terms.push_back(random_default(lattice, severities, i));
  }
  return table;
}

std::shared_ptr<const TermTable> terms_of(const Lattice& lattice) {
  if (lattice.terms) return lattice.terms;
  require<Error>(!lattice.is_random, "the lattice's random losses have no terms");
  TermTable table{{}, 1, lattice.top, Vector(lattice.losses.size(), 1)};
  for (std::size_t i = 0; i < lattice.losses.size(); ++i) {
    const LatticeLoss loss = lattice.losses[i];
    TermBuilder term = survival(lattice, i);
    add_default(lattice, i, 0, loss, 1, double(loss.step) + loss.split, term);
    table.terms.push_back(term.finish(loss.split * (1 - loss.split)));
  }
  return std::make_shared<const TermTable>(std::move(table));
}

}  // namespace bfcopula::detail
