#include "margins/linear_tables.hpp"

#include "numerics/checks.hpp"

namespace bfcopula::detail {

MarginTable linear_table(const Vector& values, const Vector& cdf, const Vector& sf, TableErrors errors) {
  require(values.size() >= 2 && cdf.size() == values.size() && (sf.empty() || sf.size() == values.size()),
          "a table needs at least 2 values, and a probability for each");
  require(cdf.front() <= 1e-9 && cdf.back() >= 1 - 1e-9, "the table's cdf must run from 0 to 1, but runs from ",
          cdf.front(), " to ", cdf.back());
  std::vector<MarginPiece> pieces;
  pieces.reserve(values.size() / 2);
  Probability reached = kZero;
  for (std::size_t k = 1; k < values.size(); ++k) {
    require(std::isfinite(values[k] - values[k - 1]) && values[k] >= values[k - 1] && cdf[k] >= cdf[k - 1] &&
                cdf[k] <= 1 + kRoundingSlack,
            "the table's values and cdf must be finite and must not fall, but do at entry ", k);
    const Probability given{cdf[k], sf.empty() ? std::max(0.0, 1 - cdf[k]) : sf[k]};
    const Probability start = std::exchange(reached, k + 1 == values.size() ? kOne : std::max(reached, given));
    if (values[k] > values[k - 1] && reached.u > 0 && start.v > 0)
      pieces.push_back({values[k - 1], values[k], start, reached});
    if (pieces.empty() && reached.v == 0) pieces.push_back({values[k], values[k], kOne, kOne});
  }
  const bool cut_short = !std::isnan(errors.mean);
  return {std::move(pieces),
          {false, cut_short, cut_short},
          [&] { return errors.mean; },
          8 * kEpsilon + errors.relative,
          errors.absolute};
}

MarginTable constant_table(double value) { return linear_table({value, value}, {0, 1}, {}); }

MarginTable table_of_ranges(const std::vector<MassRange>& ranges, TableErrors errors) {
  double total = 0;
  for (const MassRange& range : ranges) total += range.mass;
  Vector values;
  Vector cdf(2 * ranges.size());
  Vector sf(cdf.size());
  double below = 0;
  double above = 0;
  for (std::size_t k = 0, j = ranges.size() - 1; k < ranges.size(); ++k, --j) {
    values.insert(values.end(), {ranges[k].from, ranges[k].to});
    cdf[2 * k] = below;
    cdf[2 * k + 1] = below += ranges[k].mass / total;
    sf[2 * j + 1] = above;
    sf[2 * j] = above += ranges[j].mass / total;
  }
  // Each sum is trusted where it is the smaller.
  for (std::size_t k = 0; k < cdf.size(); ++k) {
    if (sf[k] < cdf[k]) {
      cdf[k] = std::max(1 - sf[k], k > 0 ? cdf[k - 1] : 0);
    } else {
      sf[k] = 1 - cdf[k];
    }
  }
  return linear_table(values, cdf, sf, errors);
}

}  // namespace bfcopula::detail
