#include "aggregation/path_allocation.hpp"

#include <map>
#include <numeric>

#include "aggregation/clusters.hpp"

namespace bfcopula::detail {

namespace {

/// Empirical: a quantile whose paths have no more terms than this on average is a single outcome of them.
constexpr double kMaxLumpyTerms = 4;

/// With X a group's amount, y is z X less the control. z is the weight times the payoff, and z2 a second variable that
/// y is regressed on: the weight for a covariance, and for a quantile z times the total's distance d from it.
enum GroupSum : std::size_t { kY, kYY, kYZ, kYZ2, kNearX, kNearXX, kYD, kYX, kGroupSums };
enum PoolSum : std::size_t { kZ, kZ2, kZZ, kZZ2, kZ2Z2, kNear, kZDD, kZTerms, kPoolSums };

/// The sum of the squares of y - a z - b z2, about its mean over the paths.
double residual_squares(const double* group, const double* pool, double a, double b, double paths) {
  const double squares = group[kYY] - 2 * a * group[kYZ] - 2 * b * group[kYZ2] + a * a * pool[kZZ] +
                         2 * a * b * pool[kZZ2] + b * b * pool[kZ2Z2];
  return std::max(0.0, squares - square(group[kY] - a * pool[kZ] - b * pool[kZ2]) / paths);
}

/// Takes the groups' amounts, and leaves them at 0.
void add_tail_path(const Path& path, double z, const std::size_t* groups, double* __restrict amounts,
                   double* __restrict sums) {
  for (const std::uint32_t term : path.terms) {
    const double y = z * std::exchange(amounts[groups[term]], 0);
    double* const group = sums + groups[term] * kGroupSums;
    group[kY] += y;
    group[kYY] += y * y;
    group[kYZ] += y * z;
  }
}

/// What the whole's error has beyond all the parts' comes from outcomes that the paths may have missed. Each part takes
/// it in proportion to the most that it can be.
void share_unexplained(double error, const Vector& ranges, std::vector<Measure>& parts) {
  const double whole = error;
  for (const Measure& part : parts) error -= part.error;
  // The two estimates differ a little in any case.
  if (error < whole / 4) return;
  const double widest = *std::max_element(ranges.begin(), ranges.end());
  for (std::size_t g = 0; g < parts.size() && widest > 0; ++g) parts[g].error += error * ranges[g] / widest;
}

}  // namespace

struct PathAllocation::Payoffs {
  double z = 0;
  double z2 = 0;
  /// Picks out the quantile: for a shortfall by the window, and for the quantile itself by the narrower one.
  double near = 0;
  double distance = 0;
};

PathAllocation::PathAllocation(const TailTable& tail, const AllocationRequest& request, KnownTerms known, double origin)
    : tail_(tail), request_(request), known_(std::move(known)), origin_(origin) {
  mean_ = std::accumulate(known_.means.begin(), known_.means.end(), 0.0);
  column_means_ = known_.means;
  if (!known_.columns.empty() && !known_.means.empty()) {
    const Grouping columns(known_.columns, known_.means.size());
    column_means_ = take(columns.sums(known_.means), known_.columns);
  }
  if (request.measure == RiskMeasure::standard_deviation) return;
  const Probability level = request.level;
  edge_ = tail.quantile_point(level, kLevelSlack);
  const double side = std::min(level.u, level.v);
  if (tail.quantile(level, kLevelSlack).error > 0)
    window_ = std::clamp(2 * tail.points[edge_].error, kQuantileWindow * side, 0.9 * side);
  if (tail.points[edge_].split_error > 0) {
    // Half of the bound serves as a standard error. A cluster matters to a quantile as far as it fills the window.
    const Cluster cluster = Cluster::in_table(tail, edge_, 1);
    const bool fills = request.measure == RiskMeasure::expected_shortfall || cluster.mass >= 2 * window_;
    mixing_ =
        cluster.part_error(request.measure, level.v, 3 / tail.paths) / 2 * (fills ? 1 : cluster.mass / 2 / window_);
  }
  const auto loss_at = [&](double probability, std::ptrdiff_t step) {
    const auto point = std::ptrdiff_t(tail.quantile_point(Probability::of(probability), kLevelSlack)) + step;
    return point < 0                                 ? -kInfinity
           : std::size_t(point) < tail.points.size() ? tail.points[std::size_t(point)].loss
                                                     : kInfinity;
  };
  range_ = {loss_at(level.u - window_, -1),
            request.measure == RiskMeasure::value_at_risk ? loss_at(level.u + window_, 1) : kInfinity};
}

std::size_t PathAllocation::size() const { return kPoolSums + request_.groups.count * kGroupSums; }

double PathAllocation::share_between(std::size_t point, double low, double high) const {
  if (window_ == 0 && high < 1) return point == edge_ ? 1 : 0;
  if (high >= 1 && point != edge_) return point > edge_ ? 1 : 0;
  return tail_.share_beyond(point, low) - (high < 1 ? tail_.share_beyond(point, high) : 0);
}

PathAllocation::Payoffs PathAllocation::payoffs(const Path& path) const {
  if (request_.measure == RiskMeasure::standard_deviation) return {path.weight * (path.total - mean_), path.weight};
  const double total = path.total + origin_;
  if (total < range_.first || total > range_.second) return {};
  // A total between two points counts at both, as it did in the distribution.
  const std::size_t point = tail_.point_at(total);
  const double excess = total - tail_.points[point].loss;
  const bool is_split = point + 1 < tail_.points.size() && excess > tail_.tie_slack(total);
  const double raised = is_split ? excess / (tail_.points[point + 1].loss - tail_.points[point].loss) : 0;
  const auto between = [&](double low, double high) {
    const double at_point = share_between(point, low, high);
    return path.weight * (is_split ? at_point + raised * (share_between(point + 1, low, high) - at_point) : at_point);
  };
  const double level = request_.level.u;
  const double wide = between(level - window_, level + window_);
  if (request_.measure == RiskMeasure::expected_shortfall) return {between(level, 1), 0, wide};
  const double distance = total - tail_.points[edge_].loss;
  return {wide, wide * distance, between(level - window_ / kNarrowing, level + window_ / kNarrowing), distance};
}

std::size_t PathAllocation::columns_in(const Path& path) const {
  std::size_t count = path.terms.size();
  for (std::size_t k = 1; k < path.terms.size() && !known_.columns.empty() && known_.is_discrete; ++k)
    count -= known_.columns[path.terms[k]] == known_.columns[path.terms[k - 1]] ? 1 : 0;
  return count;
}

// A term's control is (x - its mean)(X - its column's mean), less its value where the column adds nothing.
void PathAllocation::add_controls(const Path& path, Vector& controls) const {
  const Indices& columns = known_.columns;
  double of_column = 0;
  for (std::size_t k = 0, end = 0; k < path.terms.size(); ++k) {
    const std::uint32_t term = path.terms[k];
    if (k == end) {
      of_column = path.amounts[end++];
      while (!columns.empty() && end < path.terms.size() && columns[path.terms[end]] == columns[term])
        of_column += path.amounts[end++];
    }
    if (!known_.is_plain.empty() && known_.is_plain[term]) continue;
    const double amount = path.amounts[k];
    controls[request_.groups.of_column[term]] +=
        known_.caps.empty() ? amount * (of_column - column_means_[term]) - known_.means[term] * of_column
                            : std::max(amount - known_.caps[term], 0.0);
  }
}

PathVisitor PathAllocation::adder(Vector& sums) const {
  return [this, &sums, amounts = Vector(request_.groups.count),
          controls = Vector(request_.groups.count)](const Path& path) mutable {
    const auto [z, z2, near, distance] = payoffs(path);
    const bool has_controls = !known_.means.empty() || !known_.caps.empty();
    if (z == 0 && near == 0 && !has_controls) return;
    const double of_pool[kPoolSums] = {z,       z2,   z * z,         z * z2,
                                       z2 * z2, near, z2 * distance, z * double(columns_in(path))};
    for (std::size_t sum = 0; sum < kPoolSums; ++sum) sums[sum] += of_pool[sum];
    const std::size_t* const groups = request_.groups.of_column.data();
    for (std::size_t k = 0; k < path.terms.size(); ++k) amounts[groups[path.terms[k]]] += path.amounts[k];
    // Most of a pool's paths lie well within a shortfall's tail, and need only three sums.
    if (near == 0 && !has_controls && request_.measure == RiskMeasure::expected_shortfall)
      return add_tail_path(path, z, groups, amounts.data(), &sums[kPoolSums]);
    if (has_controls) add_controls(path, controls);
    for (const std::uint32_t term : path.terms) {
      const std::size_t group = groups[term];
      const double x = std::exchange(amounts[group], 0);
      const double y = z * x - (has_controls ? path.weight * std::exchange(controls[group], 0) : 0);
      const double of_group[kGroupSums] = {y, y * y, y * z, y * z2, near * x, near * x * x, y * distance, y * x};
      for (std::size_t sum = 0; sum < kGroupSums; ++sum) sums[kPoolSums + group * kGroupSums + sum] += of_group[sum];
    }
  };
}

bool PathAllocation::is_lumpy(const double* pool) const {
  return known_.is_lumpy || (known_.is_discrete && pool[kZTerms] <= kMaxLumpyTerms * pool[kZ]);
}

Measure PathAllocation::covariance(const double* group, const double* pool, double mean, double mean_squares) const {
  return {(group[kY] - mean * pool[kZ] - mean_squares * pool[kZ2]) / tail_.paths,
          std::sqrt(residual_squares(group, pool, mean, mean_squares, tail_.paths)) / tail_.paths};
}

// Centring the amount on its mean near the quantile takes the quantile's own noise out of the error.
Measure PathAllocation::tail_mean(const double* group, const double* pool) const {
  const double centre = pool[kNear] > 0 ? group[kNearX] / pool[kNear] : 0;
  const double noise = residual_squares(group, pool, centre, 0, tail_.paths) / square(pool[kZ]);
  // But a lumpy quantile is one outcome, whose amount may lie anywhere among those near it.
  const double spread = is_lumpy(pool) && pool[kNear] > 0 ? group[kNearXX] / pool[kNear] - square(centre) : 0;
  const double tail_error = window_ > 0 ? tail_.points[edge_].error / request_.level.v : 0;
  return {group[kY] / pool[kZ], std::sqrt(noise + std::max(spread, 0.0) * square(tail_error))};
}

// A group that holds a share of a class has about that share of its variance from the class's count.
Vector PathAllocation::pinned_shares(const double* pool) const {
  const Grouping& groups = request_.groups;
  Vector shares(groups.count, is_lumpy(pool) ? 1 : 0);
  std::map<std::size_t, double> sizes;
  std::map<std::pair<std::size_t, std::size_t>, double> held;
  for (std::size_t i = 0; i < known_.classes.size(); ++i) {
    ++sizes[known_.classes[i]];
    ++held[{groups.of_column[i], known_.classes[i]}];
  }
  for (const auto& [place, count] : held)
    shares[place.first] = std::max(shares[place.first], count / sizes[place.second]);
  return shares;
}

Measure PathAllocation::quantile_mean(const double* group, const double* pool, double pinned) const {
  const double mean = group[kY] / pool[kZ];
  const double offset = pool[kZ2] / pool[kZ];
  const double spread = pool[kZDD] / pool[kZ] - square(offset);
  const double slope =
      window_ > 0 && spread > 1e-9 * square(offset) ? (group[kYD] / pool[kZ] - mean * offset) / spread : 0;
  const double noise = residual_squares(group, pool, mean - slope * offset, slope, tail_.paths) / square(pool[kZ]);
  if (window_ == 0) return {mean, std::sqrt(noise)};
  // The window mixes outcomes that the true quantile keeps apart. If that is one outcome, it may be any of them.
  // Otherwise the narrower window shows the bias, beyond two deviations of their difference, whose variance is derived.
  const double bias =
      pool[kNear] > 0 ? square(group[kNearX] / pool[kNear] - mean + slope * offset) - 4 * (kNarrowing - 1) * noise : 0;
  const double mixing = std::max(pinned * (group[kYX] / pool[kZ] - square(mean)), pinned < 1 ? bias : 0);
  return {mean,
          std::sqrt(noise + std::max(mixing, 0.0) + square(slope) * (square(request_.whole.error) + square(offset)))};
}

double PathAllocation::cluster_error(const double* group, const double* pool) const {
  if (mixing_ == 0 || !(pool[kNear] > 0)) return 0;
  return mixing_ * std::sqrt(std::max(group[kNearXX] / pool[kNear] - square(group[kNearX] / pool[kNear]), 0.0));
}

double PathAllocation::weight_beyond_edge() const {
  if (request_.measure != RiskMeasure::expected_shortfall) return 0;
  const TailPoint& at = tail_.points[edge_];
  return at.square_tail > 0 && at.cdf.v > 0 ? at.square_tail / at.cdf.v : 1;
}

std::vector<Measure> PathAllocation::parts(const Vector& sums) const {
  require(sums.size() == size(), "the sums are not those of these groups");
  const double* const pool = sums.data();
  const Grouping& groups = request_.groups;
  const bool by_variance = request_.measure == RiskMeasure::standard_deviation;
  std::vector<Measure> parts(groups.count);
  if (!by_variance && !(pool[kZ] > 0)) return parts;
  // A group's largest term on a few more paths shows what the paths may have missed, as in `padded_standard_error`.
  const double path_weight = by_variance ? 0 : std::max(pool[kZZ] / pool[kZ], weight_beyond_edge()) / pool[kZ];
  const Vector& sizes = by_variance ? known_.unseen_covariances : known_.largest;
  Vector unseen(groups.count);
  for (std::size_t i = 0; i < sizes.size(); ++i)
    unseen[groups.of_column[i]] = std::max(unseen[groups.of_column[i]], sizes[i]);
  Vector squares = known_.means;
  for (std::size_t i = 0; i < squares.size(); ++i) squares[i] *= column_means_[i];
  const Vector ranges = groups.sums(known_.largest);
  const Vector pinned = pinned_shares(pool);
  const Vector means = groups.sums(known_.means);
  const Vector mean_squares = groups.sums(squares);
  for (std::size_t g = 0; g < parts.size(); ++g) {
    const double* const group = pool + kPoolSums + g * kGroupSums;
    parts[g] = by_variance ? covariance(group, pool, means[g], mean_squares[g])
               : request_.measure == RiskMeasure::expected_shortfall ? tail_mean(group, pool)
                                                                     : quantile_mean(group, pool, pinned[g]);
    parts[g].error = std::hypot(parts[g].error, unseen[g] * (by_variance ? 1 : std::sqrt(3.0) * path_weight),
                                std::min(cluster_error(group, pool), ranges[g]));
    // A lumpy quantile that the paths have not pinned may be an outcome that none of them met.
    if (known_.is_lumpy && request_.measure == RiskMeasure::value_at_risk && window_ > 0)
      parts[g].error = std::max(parts[g].error, std::min(unseen[g], range_.second - tail_.points[0].loss) / 2);
  }
  const std::vector<Estimate>& known = by_variance ? known_.variances : known_.excesses;
  for (std::size_t i = 0; i < known.size(); ++i) {
    if (!known_.is_plain.empty() && known_.is_plain[i]) continue;
    const double scale = by_variance ? 1 : 1 / request_.level.v;
    parts[groups.of_column[i]].value += scale * known[i].value;
    parts[groups.of_column[i]].error += scale * known[i].error;
  }
  if (request_.measure != RiskMeasure::value_at_risk)
    share_unexplained(request_.whole.error * (by_variance ? request_.whole.value : 1), ranges, parts);
  return parts;
}

}  // namespace bfcopula::detail
