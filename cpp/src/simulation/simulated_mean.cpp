#include "simulation/simulated_mean.hpp"

#include <mutex>

#include <tuple>
#include "numerics/moments.hpp"
#include "simulation/paths.hpp"

namespace bfcopula::detail {

std::vector<Measure> simulated_means(const Copula& copula, const PricingOptions& options, const Vector& unseen,
                                     const std::function<void(const double* u, double* out)>& payoffs) {
  const std::size_t size = unseen.size();
  // Sums are taken about the first path's payoffs, so that a large mean does not swamp the variance.
  Vector first(size);
  for_each_sample_block(copula, options.seed, 0, 1,
                        [&](std::size_t, MatrixView<const double> sample) { payoffs(sample.row(0), first.data()); });
  Vector least(size);
  Vector most(size);
  std::mutex mutex;
  const auto add_block = [&](std::uint64_t /*start*/, MatrixView<const double> sample, Vector& sums) {
    Vector own(size);
    Vector low(size);
    Vector high(size);
    for (std::size_t r = 0; r < sample.rows(); ++r) {
      payoffs(sample.row(r), own.data());
      for (std::size_t k = 0; k < size; ++k) {
        const double change = own[k] - first[k];
        sums[2 * k] += change;
        sums[2 * k + 1] += square(change);
        low[k] = std::min(low[k], change);
        high[k] = std::max(high[k], change);
      }
    }
    const std::lock_guard<std::mutex> lock(mutex);
    for (std::size_t k = 0; k < size; ++k)
      std::tie(least[k], most[k]) = std::pair{std::min(least[k], low[k]), std::max(most[k], high[k])};
  };
  const Vector sums = sum_over_paths(copula, options.seed, 0, options.paths, 2 * size, add_block);

  const auto paths = double(options.paths);
  std::vector<Measure> out;
  for (std::size_t k = 0; k < size; ++k) {
    const double mean = sums[2 * k] / paths;
    const double variance = (sums[2 * k + 1] - paths * square(mean)) / (paths - 1);
    const double reach = std::max(most[k] - mean, mean - least[k]);
    // A path or two say nothing of how far a payoff can go.
    const bool resolved = unseen[k] == 0 || variance * paths > std::min(3.0, paths / 200) * square(reach);
    out.push_back({first[k] + mean,
                   padded_standard_error(variance, resolved ? reach : std::max(reach, unseen[k]), paths), resolved});
  }
  return out;
}

}  // namespace bfcopula::detail
