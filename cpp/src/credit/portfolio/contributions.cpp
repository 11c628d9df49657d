#include "credit/portfolio/contributions.hpp"

#include <numeric>

#include "aggregation/convolution/fold.hpp"
#include "credit/portfolio/loss_paths.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// Few paths land on the quantile, so those within this share of the tail on either side of it stand in. The two sides'
/// biases cancel to first order.
constexpr double kQuantileWindow = 0.25;

/// One group's sums over the paths, with w the weight, g the payoff, X the group's loss and L the pool's.
enum PathSum : std::size_t { kOfLoss, kOfSquare, kOfLossByWeight, kOfLossByPool, kNearQuantile, kPathSums };

/// Each point's share of its own mass that lies beyond the level.
Vector shares_beyond(const TailTable& tail, double level) {
  Vector shares(tail.points.size(), 1);
  if (level <= 0) return shares;
  const std::size_t edge = tail.quantile_point(Probability::of(level), kLevelSlack);
  std::fill_n(shares.begin(), edge, 0.0);
  shares[edge] = tail.share_beyond(edge, level);
  return shares;
}

}  // namespace

Allocation::Allocation(const credit::LossLaw& law, RiskMeasure measure, double level, Indices groups)
    : law_(law),
      data_(LawHandles::data(law)),
      measure_(measure),
      level_(level),
      groups_(std::move(groups)),
      whole_(measure == RiskMeasure::standard_deviation   ? law.standard_deviation_with_error()
             : measure == RiskMeasure::expected_shortfall ? law.expected_shortfall_with_error(level)
                                                          : law.value_at_risk_with_error(level)) {
  const std::size_t n = data_.problem.copula.dim();
  if (groups_.empty()) {
    groups_.resize(n);
    std::iota(groups_.begin(), groups_.end(), 0);
  }
  require(groups_.size() == n, "groups has length ", groups_.size(), ", but there are ", n, " names");
  count_ = *std::max_element(groups_.begin(), groups_.end()) + 1;
  require(count_ >= 1 && count_ <= kLargestDim, "groups must be numbered from 0 to under ", kLargestDim);
}

Vector Allocation::by_group(const Vector& by_name) const {
  Vector sums(count_);
  for (std::size_t i = 0; i < by_name.size(); ++i) sums[groups_[i]] += by_name[i];
  return sums;
}

std::vector<Measure> Allocation::parts() const {
  return law_.method() == Method::exact ? exact_parts() : parts_from(path_sums(0, data_.problem.options.paths));
}

std::vector<Measure> Allocation::scaled(std::vector<Measure> parts) const {
  double total = 0;
  for (const Measure& part : parts) total += part.value;
  const double scale = total > 0 ? whole_.value / total : 0;
  for (Measure& part : parts) part = {part.value * scale, part.error * scale, whole_.resolved};
  if (measure_ != RiskMeasure::economic_capital) return parts;
  const Vector means = by_group(data_.problem.expected_losses());
  const double mean = std::accumulate(means.begin(), means.end(), 0.0);
  for (std::size_t g = 0; g < count_ && mean > 0; ++g) parts[g].value -= means[g] * (law_.mean() / mean);
  return parts;
}

std::vector<Measure> Allocation::exact_parts() const {
  const LossProblem& problem = data_.problem;
  const TailTable& tail = data_.solution.tail;
  const bool by_variance = measure_ == RiskMeasure::standard_deviation;
  const std::size_t edge = by_variance ? 0 : tail.quantile_point(Probability::of(level_), kLevelSlack);
  const double loss = tail.points[edge].loss;
  const Lattice lattice = problem.with_terms(
      by_variance ? problem.lattices[0]
                  : *std::find_if(problem.lattices.rbegin(), problem.lattices.rend(),
                                  [loss](const Lattice& own) { return loss < own.limit * (1 - 1e-12); }));
  const std::size_t point = std::min(static_cast<std::size_t>(std::llround(loss / lattice.unit)), lattice.top);
  Vector payoff(lattice.top + 1);
  if (by_variance) {
    const double mean = law_.mean();
    for (std::size_t k = 0; k < payoff.size(); ++k) payoff[k] = double(k) * lattice.unit - mean;
  } else if (measure_ == RiskMeasure::expected_shortfall) {
    std::fill(payoff.begin() + std::ptrdiff_t(point), payoff.end(), 1.0);
    payoff[point] = tail.share_beyond(edge, level_);
  } else {
    payoff[point] = 1;
  }
  const Latent latent = model_of(problem.copula).latent(problem.all_thresholds(), data_.solution.resolution);
  Vector shares;
  for (const StateSum sum : amount_means(latent, *terms_of(lattice), payoff)) shares.push_back(sum.value);
  // A fixed loss beyond the lattice's limit was counted only up to it.
  for (std::size_t i = 0; i < shares.size() && !lattice.is_random; ++i) {
    if (shares[i] != 0) shares[i] *= problem.losses[i] / (double(lattice.losses[i].step) + lattice.losses[i].split);
  }
  const double relative = data_.solution.state_error + (whole_.value > 0 ? whole_.error / whole_.value : 0);
  std::vector<Measure> parts;
  for (const double share : by_group(shares)) parts.push_back({share, std::abs(share) * relative});
  return scaled(std::move(parts));
}

std::vector<Vector> Allocation::path_payoffs() const {
  const TailTable& tail = data_.solution.tail;
  if (measure_ == RiskMeasure::standard_deviation) {
    Vector centred;
    const double mean = law_.mean();
    for (const TailPoint& at : tail.points) centred.push_back(at.loss - mean);
    return {centred, Vector(centred.size())};
  }
  const double half = kQuantileWindow * std::min(level_, 1 - level_);
  Vector near = shares_beyond(tail, level_ - half);
  const Vector beyond = shares_beyond(tail, level_ + half);
  for (std::size_t k = 0; k < near.size(); ++k) near[k] -= beyond[k];
  // An atom at the quantile that fills half the window needs no stand-in.
  const std::size_t edge = tail.quantile_point(Probability::of(level_), kLevelSlack);
  if (gap(edge > 0 ? tail.points[edge - 1].cdf : kZero, tail.points[edge].cdf) >= half) {
    std::fill(near.begin(), near.end(), 0.0);
    near[edge] = 1;
  }
  return {measure_ == RiskMeasure::expected_shortfall ? shares_beyond(tail, level_) : near, near};
}

// Two more groups follow the real ones: the pool itself, and a loss of 1.
Vector Allocation::path_sums(std::uint64_t start, std::uint64_t paths) const {
  const std::vector<TailPoint>& points = data_.solution.tail.points;
  const std::vector<Vector> payoffs = path_payoffs();
  const LossPaths source(data_.problem);
  const std::size_t size = (count_ + 2) * kPathSums;
  // The paths are cut into slabs by their number alone, so the sums do not depend on the threads.
  const std::uint64_t blocks = (paths + source.block() - 1) / source.block();
  const std::uint64_t slab = source.block() * (1 + blocks / std::clamp<std::size_t>(20000000 / size, 2, 64));
  std::vector<Vector> sums((paths + slab - 1) / slab);
  parallel_blocks(paths, slab, [&](std::size_t begin, std::size_t length) {
    Vector& own = sums[begin / slab] = Vector(size);
    Vector losses(count_);
    const auto take = [&](const LossPath& path) {
      const auto above = std::partition_point(points.begin() + 1, points.end(),
                                              [&](const TailPoint& at) { return at.loss <= path.loss * (1 + 1e-11); });
      const auto k = std::size_t(above - points.begin()) - 1;
      const double excess = path.loss - points[k].loss;
      const double raised =
          above != points.end() && excess > 1e-11 * path.loss ? excess / (above->loss - points[k].loss) : 0;
      const auto payoff = [&](const Vector& at) {
        return path.weight * (raised > 0 ? at[k] + raised * (at[k + 1] - at[k]) : at[k]);
      };
      const double main = payoff(payoffs[0]);
      const double near = payoff(payoffs[1]);
      if (main == 0 && near == 0) return;
      const auto add = [&](std::size_t group, double loss) {
        const double terms[kPathSums] = {main * loss, square(main * loss), main * main * loss,
                                         main * main * loss * path.loss, near * loss};
        for (std::size_t sum = 0; sum < kPathSums; ++sum) own[group * kPathSums + sum] += terms[sum];
      };
      for (std::size_t d = 0; d < path.names.size(); ++d) losses[groups_[path.names[d]]] += path.amounts[d];
      for (const std::uint32_t name : path.names) add(groups_[name], std::exchange(losses[groups_[name]], 0));
      add(count_, path.loss);
      add(count_ + 1, 1);
    };
    for (std::size_t first = begin; first < begin + length; first += source.block()) {
      checkpoint();
      source.visit(data_.solution.shifts, start + first, std::min(source.block(), begin + length - first), take);
    }
  });
  Vector total(size);
  for (const Vector& own : sums) std::transform(own.begin(), own.end(), total.begin(), total.begin(), std::plus<>());
  return total;
}

// Each error is that of a mean of w g (X - a - b L), where a and b allow for what else the paths have estimated: the
// quantile for the shortfall, the mean for the standard deviation, and the sum that the parts are scaled by.
std::vector<Measure> Allocation::parts_from(const Vector& sums) const {
  require(sums.size() == (count_ + 2) * kPathSums, "the sums are not those of these groups");
  const auto paths = double(data_.problem.options.paths);
  const double* pool = &sums[count_ * kPathSums];
  const double* ones = pool + kPathSums;
  const Vector means = by_group(data_.problem.expected_losses());
  Vector largest(count_);
  for (std::size_t i = 0; i < groups_.size(); ++i)
    largest[groups_[i]] = std::max(largest[groups_[i]], data_.problem.losses[i]);
  const bool by_variance = measure_ == RiskMeasure::standard_deviation;
  const bool by_shortfall = measure_ == RiskMeasure::expected_shortfall;
  const double pool_mean = std::accumulate(means.begin(), means.end(), 0.0);
  std::vector<Measure> parts(count_);
  for (std::size_t g = 0; g < count_ && pool[kOfLoss] > 0; ++g) {
    const double* own = &sums[g * kPathSums];
    const double share = own[kOfLoss] / pool[kOfLoss];
    const double b = by_shortfall ? 0 : by_variance ? share / 2 : share;
    const double a = by_variance                               ? means[g] - b * pool_mean
                     : by_shortfall && ones[kNearQuantile] > 0 ? own[kNearQuantile] / ones[kNearQuantile]
                                                               : 0;
    const double total = own[kOfLoss] - a * ones[kOfLoss] - b * pool[kOfLoss];
    double variance = own[kOfSquare] - 2 * a * own[kOfLossByWeight] - 2 * b * own[kOfLossByPool] +
                      a * a * ones[kOfSquare] + 2 * a * b * pool[kOfLossByWeight] + b * b * pool[kOfSquare] -
                      square(total) / paths;
    // One more default of the largest name, on a path of typical weight, shows what few hits may have missed.
    const double typical = by_variance ? std::sqrt(ones[kOfSquare] / paths) : ones[kOfSquare] / ones[kOfLoss];
    variance = std::max(variance, 0.0) + square(typical * largest[g]);
    if (!by_variance && !by_shortfall && whole_.value > 0)
      variance += square(own[kOfLoss] * whole_.error / whole_.value);
    parts[g] = {own[kOfLoss] - (by_variance ? means[g] * ones[kOfLoss] : 0), std::sqrt(variance)};
  }
  return scaled(std::move(parts));
}

}  // namespace bfcopula::detail
