#include "margins/compound/exact_years.hpp"

#include <iterator>
#include <numeric>

#include "numerics/common_unit.hpp"

namespace bfcopula::detail {

namespace {

/// These are empirical, and set only the cost. The first two hold where all years are listed, and the others elsewhere.
constexpr double kMaxSumsOfAll = 2e5;
constexpr std::size_t kMaxAtomsOfAll = 64;
constexpr double kMaxSumsOfSome = 1024;
constexpr std::size_t kMaxAtomsOfSome = 16;
constexpr double kMaxBreaks = 2e4;
/// Years with one other claim are left to the lattice if they are rarer than this.
constexpr double kLeastMixedYears = 1e-16;

/// Where a margin's cdf may jump or bend.
Vector corners_of(const MarginTable& margin) {
  Vector corners{margin.pieces().front().from};
  for (const MarginAtom& atom : margin.atoms()) corners.push_back(atom.value);
  for (std::size_t k = 0; k < margin.pieces().size(); ++k) {
    const MarginPiece& piece = margin.pieces()[k];
    const bool is_last = k + 1 == margin.pieces().size();
    if (is_last || !piece.curved || !margin.pieces()[k + 1].curved) corners.push_back(piece.to);
  }
  std::sort(corners.begin(), corners.end());
  corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
  return corners;
}

/// The sums of so many atoms as `counts` says, or nothing if they are too many.
std::optional<std::vector<MarginAtom>> sums_of_atoms(const SignedPmf& counts, const std::vector<MarginAtom>& atoms,
                                                     double cutoff, double max_sums) {
  const double total =
      std::accumulate(atoms.begin(), atoms.end(), 0.0, [](double sum, MarginAtom atom) { return sum + atom.mass; });
  std::vector<MarginAtom> sums;
  double pairs = 0;
  // Horner's rule: each round adds one claim to the years so far.
  for (std::int64_t k = counts.masses.empty() ? 0 : counts.end(); k-- > 0;) {
    std::vector<MarginAtom> next;
    if (k >= counts.first) next.push_back({0, counts.masses[std::size_t(k - counts.first)]});
    pairs += double(sums.size() * atoms.size());
    if (pairs > 30 * kMaxSumsOfAll) return std::nullopt;
    for (const MarginAtom& atom : atoms) {
      const auto middle = std::ptrdiff_t(next.size());
      for (const MarginAtom& sum : sums) next.push_back({sum.value + atom.value, sum.mass * atom.mass / total});
      std::inplace_merge(next.begin(), next.begin() + middle, next.end(),
                         [](MarginAtom a, MarginAtom b) { return a.value < b.value; });
    }
    sums.clear();
    for (const MarginAtom& sum : next) {
      if (!sums.empty() && sum.value <= sums.back().value * (1 + 64 * kEpsilon)) {
        sums.back().mass += sum.mass;
      } else if (sum.mass > cutoff || sum.value == 0) {
        sums.push_back({as_written(sum.value), sum.mass});
      }
    }
    if (double(sums.size()) > max_sums) return std::nullopt;
  }
  return sums;
}

}  // namespace

ExactYears::Sums::Sums(std::vector<MarginAtom> rising) : atoms(std::move(rising)), below{0}, above(atoms.size() + 1) {
  for (const MarginAtom& atom : atoms) below.push_back(below.back() + atom.mass);
  for (std::size_t k = atoms.size(); k-- > 0;) above[k] = above[k + 1] + atoms[k].mass;
}

std::size_t ExactYears::Sums::rank(double x) const {
  return std::size_t(std::partition_point(atoms.begin(), atoms.end(), [x](MarginAtom a) { return a.value <= x; }) -
                     atoms.begin());
}

ExactYears::ExactYears(const ClaimCount& count, const MarginTable& severity, bool wants_all, double cutoff)
    : severity_(severity), at_zero_(severity.cdf(0).u) {
  std::vector<MarginAtom> positive;
  std::copy_if(severity.atoms().begin(), severity.atoms().end(), std::back_inserter(positive),
               [](MarginAtom atom) { return atom.value > 0; });
  are_all_ = wants_all && severity.is_discrete() && positive.size() <= kMaxAtomsOfAll;
  if (are_all_) {
    // Years that are rarer than this would be most of the list.
    const double least = positive.size() > 1 ? 1e22 * cutoff : cutoff;
    if (take(count, positive, least, kMaxSumsOfAll)) {
      left_out_ = least * double(pure_.atoms.size() * positive.size());
      for (const MarginAtom& sum : pure_.atoms) breaks_.push_back(sum.value);
      return;
    }
  }
  are_all_ = false;
  const Vector corners = corners_of(severity);
  const std::size_t candidates = std::min(positive.size(), kMaxAtomsOfSome);
  std::partial_sort(
      positive.begin(), positive.begin() + std::ptrdiff_t(candidates), positive.end(),
      [](MarginAtom a, MarginAtom b) { return a.mass > b.mass || (a.mass == b.mass && a.value < b.value); });
  auto end = positive.begin() + std::ptrdiff_t(candidates);
  const double max_sums = std::clamp(kMaxBreaks / double(corners.size()), 1.0, kMaxSumsOfSome);
  while (!take(count, {positive.begin(), end}, cutoff, max_sums)) end = positive.begin() + (end - positive.begin()) / 2;
  unlisted_.assign(end, positive.end());
  for (const MarginAtom& sum : pure_.atoms) breaks_.push_back(sum.value);
  for (const MarginAtom& sum : mixed_.atoms) {
    for (const double corner : corners) breaks_.push_back(sum.value > 0 ? as_written(sum.value + corner) : corner);
  }
  std::sort(breaks_.begin(), breaks_.end());
  const auto are_tied = [](double a, double b) { return b <= a * (1 + 64 * kEpsilon); };
  breaks_.erase(std::unique(breaks_.begin(), breaks_.end(), are_tied), breaks_.end());
}

bool ExactYears::take(const ClaimCount& count, std::vector<MarginAtom> atoms, double cutoff, double max_sums) {
  std::sort(atoms.begin(), atoms.end(), [](MarginAtom a, MarginAtom b) { return a.value < b.value; });
  listed_ = atoms;
  listed_mass_ = Sums(atoms).above[0];
  atoms.insert(atoms.begin(), {0, at_zero_});
  taken_ = Sums(std::move(atoms));
  const double share = std::min(at_zero_ + listed_mass_, 1.0);
  // Such years, if there are any, are too rare to be seen beside the others.
  if (!listed_.empty() && !are_all_ && count.log_generating(share) < std::log(kLeastMixedYears)) return false;
  // Each number of listed claims gives a sum of its own.
  const auto most = std::int64_t(are_all_ ? 30 * max_sums : 8 * max_sums);
  if (!listed_.empty() && count.mean.value * listed_mass_ > double(most)) return false;
  pure_counts_ = count.only_of_kinds(at_zero_, listed_mass_, false, most, listed_.empty() ? kLeastInside : cutoff);
  mixed_counts_ = are_all_ ? SignedPmf() : count.only_of_kinds(at_zero_, listed_mass_, true, most, cutoff);
  if (pure_counts_.beyond > cutoff || mixed_counts_.beyond > cutoff) return false;
  pure_counts_.beyond = mixed_counts_.beyond = 0;
  if (mixed_counts_.mass() < kLeastMixedYears * count.table.cdf(0).v) mixed_counts_ = {};
  auto pure = sums_of_atoms(pure_counts_, listed_, cutoff, max_sums);
  auto mixed = sums_of_atoms(mixed_counts_, listed_, cutoff, max_sums);
  if (!pure || !mixed) return false;
  pure_ = Sums(std::move(*pure));
  mixed_ = Sums(std::move(*mixed));
  return true;
}

Probability ExactYears::masses(double x) const {
  const std::size_t rank = pure_.rank(x);
  Probability out{pure_.below[rank], pure_.above[rank]};
  if (mixed_.atoms.empty()) return out;
  const double others = std::max(severity_.cdf(0).v - listed_mass_, 0.0);
  // The other claim decides only for the sums that lie within its range of x.
  const std::size_t first = mixed_.rank(x - severity_.greatest());
  const std::size_t end = mixed_.rank(x);
  out = {out.u + others * mixed_.below[first], out.v + others * mixed_.above[end]};
  for (std::size_t k = first; k < end; ++k) {
    const double claim = x - mixed_.atoms[k].value;
    const Probability all = severity_.cdf(claim);
    const std::size_t taken = taken_.rank(claim);
    const double above = std::max(all.v - taken_.above[taken], 0.0);
    out.u += mixed_.atoms[k].mass * std::max(all.u < all.v ? all.u - taken_.below[taken] : others - above, 0.0);
    out.v += mixed_.atoms[k].mass * above;
  }
  return out;
}

SignedPmf ExactYears::on_lattice(const SignedPmf& atoms, const SignedPmf& others, LatticeSums& sums) const {
  SignedPmf one;
  if (listed_mass_ > 0) one.add(atoms, 1 / listed_mass_);
  const auto compound = [&](const SignedPmf& counts) {
    return listed_.empty() || counts.masses.empty() ? counts : sums.compound(counts, one);
  };
  SignedPmf out = compound(pure_counts_);
  out.add(sums.sum(compound(mixed_counts_), others), 1);
  return out;
}

}  // namespace bfcopula::detail
