#include "simulation/paths.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

std::size_t block_paths(const Copula& copula) {
  return std::clamp<std::size_t>(16384 / copula.dim() / kTileRows, 1, 32) * kTileRows;
}

}  // namespace

void for_each_sample_block(const Copula& copula, std::uint64_t seed, std::uint64_t start, std::uint64_t paths,
                           const std::function<void(std::size_t, MatrixView<const double>)>& visit) {
  const std::size_t block = block_paths(copula);
  parallel_blocks(paths, block, [&](std::size_t first, std::size_t count) {
    Vector sample(count * copula.dim());
    sample_rows(model_of(copula), seed, start + first, count, sample.data());
    visit(first / block, {sample.data(), count, copula.dim()});
  });
}

Vector sum_over_paths(const Copula& copula, std::uint64_t seed, std::uint64_t start, std::uint64_t paths,
                      std::size_t size,
                      const std::function<void(std::uint64_t, MatrixView<const double>, Vector&)>& add) {
  const std::size_t blocks_a_round = std::clamp<std::size_t>(4000000 / size, 2, 256);
  const std::uint64_t round = blocks_a_round * block_paths(copula);
  Vector total(size);
  for (std::uint64_t done = 0; done < paths; done += round) {
    report_progress(double(done) / double(paths));
    std::vector<Vector> sums(blocks_a_round);
    for_each_sample_block(copula, seed, start + done, std::min(round, paths - done),
                          [&](std::size_t block, MatrixView<const double> sample) {
                            sums[block].resize(size);
                            add(start + done + block * block_paths(copula), sample, sums[block]);
                          });
    for (const Vector& sum : sums) {
      for (std::size_t k = 0; k < sum.size(); ++k) total[k] += sum[k];
    }
  }
  return total;
}

}  // namespace bfcopula::detail
