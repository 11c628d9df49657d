// Measures what Python cannot: the CPU's multiply-add peak, the density's rate, and a one-row call from C++.
#include <algorithm>
#include <chrono>
#include <cstdio>

#include "bfcopula/bfcopula.hpp"
#include "numerics/kernels.hpp"

namespace {

template <class Job>
double best_seconds(const Job& job) {
  double best = 1e9;
  for (int round = 0; round < 200; ++round) {
    const auto start = std::chrono::steady_clock::now();
    job();
    best = std::min(best, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return best;
}

}  // namespace

int main() {
  constexpr std::size_t kRounds = 1000000;
  constexpr std::size_t kRows = 100000;
  constexpr std::size_t kDim = 10;
  constexpr std::size_t kDegree = 20;
  const auto& kernels = bfcopula::detail::kernels();
  const auto copula =
      bfcopula::bernstein_frechet(std::vector<double>(kDim, 0.5), std::vector<double>(kDim, 0.1), kDegree);
  std::vector<double> u(kRows * kDim);
  std::vector<double> out(kRows);
  copula.rvs({u.data(), kRows, kDim}, 0);

  const double peak = double(12 * kRounds * kernels.lanes) / best_seconds([&] { kernels.multiply_add_peak(kRounds); });
  const double density =
      4.0 * kRows * kDim * kDegree / best_seconds([&] { copula.logpdf({u.data(), kRows, kDim}, out); });
  const double latency = best_seconds([&] {
    for (std::size_t r = 0; r < 1000; ++r) copula.logpdf({&u[r * kDim], 1, kDim}, {&out[r], 1});
  });
  std::printf("{\"peak\": %g, \"density\": %g, \"latency\": %g}\n", peak, density, latency / 1000);
}
