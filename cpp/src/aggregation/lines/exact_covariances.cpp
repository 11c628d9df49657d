// A line's own variance comes from its margin. For the rest, each line is taken to lie at its mean within each of some
// ranges of U, evenly spaced in the normal score, whose number is doubled until the result settles.
#include "aggregation/lines/exact_covariances.hpp"

#include <numeric>

#include "aggregation/convolution/covariances.hpp"
#include "aggregation/lines/extrapolation.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// The tables end near this score.
constexpr double kMaxScore = 12;
/// Lines of so few atoms are cut at every one, which is exact.
constexpr std::size_t kMaxListedJumps = 64;

/// What each line's covariance may lose within the two end ranges, by Cauchy and Schwarz.
Vector lost_in_ends(const SumOfLines& lines, double score) {
  Vector deviations;
  for (std::size_t i = 0; i < lines.copula.dim(); ++i) {
    const MarginTable& line = lines.margin(i);
    deviations.push_back(i > 0 && &line == &lines.margin(i - 1)
                             ? deviations.back()
                             : std::sqrt(line.squared_excess(line.quantile(normal_cdf(score))).value +
                                         line.squared_excess(line.quantile(normal_cdf(-score)), false).value));
  }
  const double total = std::accumulate(deviations.begin(), deviations.end(), 0.0);
  for (double& deviation : deviations) deviation *= total - deviation;
  return deviations;
}

/// The levels at which a line's quantile jumps, those that carry the most variance first.
std::vector<Probability> jumps_of(const MarginTable& line) {
  std::vector<std::pair<double, Probability>> jumps;
  for (const MarginPiece& piece : line.pieces()) {
    if (gap(piece.start, piece.end) == 0)
      jumps.emplace_back((piece.to - piece.from) * std::sqrt(piece.start.u * piece.start.v), piece.start);
  }
  std::stable_sort(jumps.begin(), jumps.end(), [](const auto& a, const auto& b) { return a.first > b.first; });
  std::vector<Probability> levels;
  for (const auto& [size, level] : jumps) {
    if (size > 0) levels.push_back(level);
  }
  return levels;
}

/// A line is cut at its largest jumps, and at `ranges` + 1 even levels if that is not 0. One of those that falls in an
/// atom moves to its top.
std::vector<Probability> cuts_of(const MarginTable& line, double score, std::size_t ranges) {
  std::vector<Probability> cuts = jumps_of(line);
  cuts.resize(std::min(cuts.size(), std::max(ranges / 2, kMaxListedJumps)));
  for (std::size_t k = 0; k <= ranges && ranges > 0; ++k) {
    const Probability level = normal_cdf(score * (2 * double(k) / double(ranges) - 1));
    cuts.push_back(line.atoms().empty() ? level : std::max(level, line.cdf(line.quantile(level))));
  }
  std::sort(cuts.begin(), cuts.end());
  return cuts;
}

/// `centred` receives each range's mean less the line's, as [range][line].
Thresholds cut_lines(const SumOfLines& lines, double score, std::size_t ranges, Vector& centred) {
  const std::size_t n = lines.copula.dim();
  const Vector means = lines.term_means();
  std::vector<std::vector<Probability>> cuts;
  std::size_t levels = 1;
  for (std::size_t i = 0; i < n; ++i)
    levels = std::max(levels, cuts.emplace_back(cuts_of(lines.margin(i), score, ranges)).size());
  Thresholds thresholds{n, std::vector<Probability>(levels * n)};
  centred.assign((levels + 1) * n, 0);
  for (std::size_t i = 0; i < n; ++i) {
    cuts[i].resize(levels, cuts[i].empty() ? kZero : cuts[i].back());
    Probability low = kZero;
    for (std::size_t k = 0; k <= levels; ++k) {
      const Probability high = k < levels ? thresholds.values[k * n + i] = cuts[i][k] : kOne;
      centred[k * n + i] = lines.margin(i).mean_between(std::exchange(low, high), high) - means[i];
    }
  }
  return thresholds;
}

}  // namespace

std::vector<Measure> exact_covariances(const SumOfLines& lines, const Model& model, const Grouping& groups) {
  const std::size_t n = lines.copula.dim();
  const double tol = lines.options.tol;
  Vector variances;
  Vector errors;
  for (const Estimate& variance : lines.variances()) {
    variances.push_back(variance.value);
    errors.push_back(variance.error);
  }
  const double own_variance = std::accumulate(variances.begin(), variances.end(), 0.0);
  const bool is_listed = lines.sum_of([](const MarginTable& line) {
    return line.is_discrete() && line.atoms().size() <= kMaxListedJumps ? 0.0 : 1.0;
  }) == 0;
  double score = is_listed ? kMaxScore : 6;
  Vector lost = is_listed ? Vector(n) : lost_in_ends(lines, score);
  while (score < kMaxScore && std::accumulate(lost.begin(), lost.end(), 0.0) > tol / 10 * own_variance)
    lost = lost_in_ends(lines, score += 2);
  Resolution resolution = Resolution::aiming_at(tol / 2, normal_cdf(-score).u / 100);
  Vector state_errors(n);
  const auto size = [&](const Vector& values) {
    double sum = 0;
    for (const double value : values) sum += std::abs(value);
    return sum / double(values.size());
  };
  const auto with_ranges = [&](std::size_t ranges) {
    Vector centred;
    const Thresholds thresholds = cut_lines(lines, score, is_listed ? 0 : ranges, centred);
    for (;;) {
      const Latent latent = model.latent(thresholds, resolution);
      const std::vector<StateSum> cross = cross_covariances(latent, centred, n);
      Vector values = variances;
      double worst = 0;
      for (std::size_t i = 0; i < n; ++i) {
        values[i] += cross[i].value;
        const double scale = variances[i] + std::abs(cross[i].value);
        state_errors[i] = scale > 0 ? latent.error(cross[i], scale, 0, resolution).rule : 0;
        if (scale > 0) worst = std::max(worst, state_errors[i] / scale);
      }
      // Finding a state's probability of a range costs about as much as 100 multiplications.
      if (!resolution.refine({worst, 0}))
        return LatticeValues{groups.sums(values), 100 * double(latent.size() * centred.size())};
    }
  };
  const bool has_atoms = lines.sum_of([](const MarginTable& line) { return double(line.atoms().size()); }) > 0;
  const Convergence convergence = is_listed   ? Convergence::exact
                                  : has_atoms ? Convergence::irregular
                                              : Convergence::regular;
  const std::vector<Estimate> found = extrapolated(std::max<std::size_t>(n, 5), convergence, with_ranges,
                                                   [&](const Vector& values) { return tol / 2 * size(values); });
  for (std::size_t i = 0; i < n; ++i) errors[i] += lost[i] + state_errors[i] + 64 * kEpsilon * variances[i];
  lines.inherited().add_to_covariances(lines.variances(), errors);
  const Vector other_errors = groups.sums(errors);
  Vector values;
  for (const Estimate& estimate : found) values.push_back(estimate.value);
  std::vector<Measure> out;
  for (std::size_t g = 0; g < found.size(); ++g) {
    const double error = found[g].error + other_errors[g];
    out.push_back({values[g], error, error <= 2 * tol * std::max(size(values), std::abs(values[g]))});
  }
  return out;
}

}  // namespace bfcopula::detail
