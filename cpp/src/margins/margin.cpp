// The public margin.
#include "margins/linear_tables.hpp"
#include "numerics/checks.hpp"
#include "numerics/float_scope.hpp"

namespace bfcopula {

using namespace detail;

namespace {

/// Rising, with equal values merged.
std::vector<MassRange> merged_atoms(std::vector<MassRange> atoms) {
  std::stable_sort(atoms.begin(), atoms.end(), [](const MassRange& a, const MassRange& b) { return a.from < b.from; });
  std::vector<MassRange> merged;
  for (const MassRange& atom : atoms) {
    if (merged.empty() || merged.back().from < atom.from) merged.push_back({atom.from, atom.from, 0});
    merged.back().mass += atom.mass;
  }
  return merged;
}

double checked_quantile(const MarginTable& table, double q, bool from_top) {
  const FloatScope arithmetic;
  require(q >= 0 && q <= 1, "q must lie in [0, 1], but is ", q);
  return table.exact_quantile(q, from_top);
}

}  // namespace

Margin Margin::from_atoms(const std::vector<double>& values, const std::vector<double>& probabilities) {
  const FloatScope arithmetic;
  require(!values.empty() && values.size() == probabilities.size(), "there are ", probabilities.size(),
          " probabilities for ", values.size(), " values");
  std::vector<MassRange> atoms;
  double total = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    require(std::isfinite(values[k]) && probabilities[k] >= 0, "entry ", k, " has the value ", values[k],
            " and the probability ", probabilities[k], ", but must be finite and not negative");
    atoms.push_back({values[k], values[k], probabilities[k]});
    total += probabilities[k];
  }
  require(std::abs(total - 1) <= kRoundingSlack + kEpsilon * double(atoms.size()),
          "the probabilities must sum to 1, but sum to ", total);
  return MarginHandles::wrap(table_of_ranges(merged_atoms(std::move(atoms))));
}

Margin Margin::from_table(const std::vector<double>& values, const std::vector<double>& cdf,
                          const std::vector<double>& sf) {
  const FloatScope arithmetic;
  for (std::size_t k = 0; k < std::min(sf.size(), cdf.size()); ++k) {
    require(std::isnan(cdf[k]) || (sf[k] >= 0 && std::abs(cdf[k] + sf[k] - 1) <= 1e-6),
            "sf must be 1 - cdf, but entry ", k, " is ", sf[k], " where cdf is ", cdf[k]);
  }
  return MarginHandles::wrap(linear_table(values, cdf, sf));
}

Margin Margin::from_data(const std::vector<double>& data, bool interpolate, const std::vector<double>& counts) {
  const FloatScope arithmetic;
  require(counts.empty() || counts.size() == data.size(), "there are ", counts.size(), " counts for ", data.size(),
          " values");
  std::vector<MassRange> seen;
  double rows = 0;
  for (std::size_t k = 0; k < data.size(); ++k) {
    const double count = counts.empty() ? 1 : counts[k];
    require(!std::isinf(data[k]), "data must be finite, but row ", k, " is infinite");
    require(count >= 1 && count < 0x1p53 && count == std::floor(count),
            "counts must be positive whole numbers, but one is ", count);
    if (!std::isnan(data[k])) rows += seen.emplace_back(MassRange{data[k], data[k], count}).mass;
  }
  require(rows >= 2, "data needs at least 2 rows that are not missing (NaN), but has ", rows);
  seen = merged_atoms(std::move(seen));
  // The levels are ranks, from 0 to rows + 1. Where every value is an atom, nothing is left over for the ends.
  const auto is_atom = [interpolate](const MassRange& value) { return value.mass > 1 || !interpolate; };
  const double spare = std::all_of(seen.begin(), seen.end(), is_atom) ? 0 : 0.5;
  const double total = rows + 2 * spare;
  Vector values;
  Vector cdf;
  double rank = 0;
  for (const MassRange& value : seen) {
    rank += value.mass;
    values.insert(values.end(), 2, value.from);
    cdf.insert(cdf.end(), {is_atom(value) ? rank - value.mass + spare : rank, is_atom(value) ? rank + spare : rank});
  }
  cdf.front() = 0;
  cdf.back() = total;
  Vector sf;
  for (double& level : cdf) sf.push_back((total - std::exchange(level, level / total)) / total);
  return MarginHandles::wrap(linear_table(values, cdf, sf));
}

Margin Margin::from_pmf(const Pmf& pmf, double centre, double low, double high, const std::function<double()>& mean) {
  const FloatScope arithmetic;
  return MarginHandles::wrap(count_table(pmf, centre, low, high, mean));
}

double Margin::cdf(double x) const {
  const FloatScope arithmetic;
  return table_->exact_cdf(x, false).u;
}

double Margin::sf(double x) const {
  const FloatScope arithmetic;
  return table_->exact_cdf(x, false).v;
}

double Margin::ppf(double q) const { return checked_quantile(*table_, q, false); }
double Margin::isf(double q) const { return checked_quantile(*table_, q, true); }

double Margin::mean() const {
  const FloatScope arithmetic;
  return table_->mean().value;
}

}  // namespace bfcopula
