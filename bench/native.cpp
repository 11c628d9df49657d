// Measures what Python cannot: the CPU's multiply-add peak, calls from C++, and their allocations.
#include <cstdlib>
#include <new>

#include "bfcopula/bfcopula.hpp"
#include "numerics/kernels.hpp"
#include "worker.hpp"

namespace {

std::size_t allocations = 0;

/// A job whose result is the number of its allocations.
template <class Job>
std::function<double()> counted(Job job) {
  return [job] {
    const std::size_t before = allocations;
    job();
    return double(allocations - before);
  };
}

}  // namespace

void* operator new(std::size_t size) {
  ++allocations;
  if (void* const memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

int main() {
  namespace credit = bfcopula::credit;
  constexpr std::size_t kRounds = 1000000;
  constexpr std::size_t kRows = 100000;
  constexpr std::size_t kDim = 10;
  constexpr std::size_t kDegree = 20;
  constexpr std::size_t kNames = 125;
  const auto& kernels = bfcopula::detail::kernels();
  const auto copula =
      bfcopula::bernstein_frechet(std::vector<double>(kDim, 0.5), std::vector<double>(kDim, 0.1), kDegree);
  std::vector<double> u(kRows * kDim);
  std::vector<double> out(kRows);
  copula.rvs({u.data(), kRows, kDim}, 0);

  const auto names = bfcopula::bernstein_frechet(std::vector<double>(kNames, 0.6), {}, kDegree);
  credit::Market market{{}, 0.03};
  for (std::size_t i = 0; i < kNames; ++i) market.hazard.emplace_back(0.002 + 0.028 * double(i) / (kNames - 1));
  const credit::Pool pool{{1.0}, {0.4}};
  const auto schedule = credit::Schedule::regular(5);
  const std::vector<credit::Tranche> tranches{{0.03, 0.07}};
  const auto pricer = credit::Pricer::tranche(names, pool, schedule, tranches);
  std::vector<credit::Price> prices(1);

  // The first three give the amount of their work.
  serve({{"peak",
          [&] {
            kernels.multiply_add_peak(kRounds);
            return double(12 * kRounds * kernels.lanes);
          }},
         {"density",
          [&] {
            copula.logpdf({u.data(), kRows, kDim}, out);
            return 4.0 * kRows * kDim * kDegree;
          }},
         {"single rows",
          [&] {
            for (std::size_t r = 0; r < 1000; ++r) copula.logpdf({&u[r * kDim], 1, kDim}, {&out[r], 1});
            return 1000.0;
          }},
         {"tranche", counted([&] { credit::price_tranche(names, market, pool, schedule, tranches, prices); })},
         {"prepared", counted([&] { pricer.price(market, prices); })}});
}
