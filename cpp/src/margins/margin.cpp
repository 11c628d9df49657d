// The public margin.
#include "margins/compound/compound.hpp"
#include "margins/data_table.hpp"
#include "margins/linear_tables.hpp"
#include "margins/named.hpp"
#include "margins/transforms.hpp"
#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"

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

double checked_probability(double q) {
  require(q >= 0 && q <= 1, "q must lie in [0, 1], but is ", q);
  return q;
}

double checked_quantile(const MarginTable& table, double q, bool from_top) {
  const FloatScope arithmetic;
  return table.exact_quantile(checked_probability(q), from_top);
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

Margin Margin::from_data(const std::vector<double>& data, bool interpolate, const std::vector<double>& counts,
                         const std::vector<double>& weights, TailShares tails) {
  const FloatScope arithmetic;
  const SeenValues seen = seen_values(data, counts, weights);
  return MarginHandles::wrap(data_table(seen, interpolate, fit_tails(seen, tails)));
}

Margin Margin::from_family(const std::string& name, const std::map<std::string, double>& parameters) {
  const FloatScope arithmetic;
  return named_margin(name, parameters);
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

double Margin::standard_deviation() const {
  const FloatScope arithmetic;
  return std::sqrt(table_->variance().value);
}

double Margin::cdf_error(double x) const {
  const FloatScope arithmetic;
  return std::isnan(x) ? x : table_->cdf_error(x);
}

double Margin::ppf_error(double q) const {
  const FloatScope arithmetic;
  return table_->quantile_error(Probability::of(checked_probability(q)));
}

double Margin::isf_error(double q) const {
  const FloatScope arithmetic;
  return table_->quantile_error(Probability::of(checked_probability(q)).flipped());
}

double Margin::mean_error() const {
  const FloatScope arithmetic;
  return table_->mean().error;
}

Margin Margin::scaled(double weight, double shift) const {
  const FloatScope arithmetic;
  require(std::isfinite(weight) && std::isfinite(shift), "a margin's factor and shift must be finite, but are ", weight,
          " and ", shift);
  return MarginHandles::wrap(affine_table(*table_, weight, shift, true));
}

Margin Margin::ceded(double attach, double limit) const {
  const FloatScope arithmetic;
  return MarginHandles::wrap(ceded_table(*table_, {attach, limit}));
}

Margin Margin::retained(double attach, double limit) const {
  const FloatScope arithmetic;
  return MarginHandles::wrap(retained_table(*table_, {attach, limit}));
}

Margin insurance::compound(const Margin& frequency, const Margin& severity, const Execution& execution) {
  const ExecutionScope scope(execution);
  return MarginHandles::wrap(compound_table(MarginHandles::table(frequency), MarginHandles::table(severity)));
}

}  // namespace bfcopula
