#include "simulation/simulated_mean.hpp"

namespace bfcopula::detail {

Measure mean_of(const Moments& payoffs, double unseen) {
  const double reach = payoffs.reach();
  // A path or two say nothing of how far a payoff can go.
  const bool resolved = unseen == 0 || payoffs.squares > std::min(3.0, payoffs.count / 200) * square(reach);
  return {payoffs.mean,
          padded_standard_error(payoffs.variance(), resolved ? reach : std::max(reach, unseen), payoffs.count),
          resolved};
}

Measure simulated_mean(const Copula& copula, const PricingOptions& options, double unseen,
                       const std::function<double(const double* u)>& payoff) {
  const auto of_block = [&](std::uint64_t first, std::size_t count) {
    Vector sample(count * copula.dim());
    sample_rows(model_of(copula), options.seed, first, count, sample.data());
    Moments moments;
    for (std::size_t r = 0; r < count; ++r) moments.add(payoff(&sample[r * copula.dim()]));
    return moments;
  };
  return mean_of(moments_over_blocks(options.paths, block_paths(copula), of_block), unseen);
}

}  // namespace bfcopula::detail
