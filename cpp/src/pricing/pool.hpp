// What loss laws and contracts share: a checked pool, and the choice of method.
#pragma once

#include "bfcopula/credit.hpp"
#include "copulas/model.hpp"

namespace bfcopula::detail {

/// One value for each name, each of which must be a probability and not a percentage.
Vector checked_shares(const Copula& copula, const Vector& values, const char* argument);

struct Amounts {
  Amounts(const Copula& copula, const credit::Pool& pool);

  Vector lost;
  Vector recovered;
  double notional = 0;
};

void require_tranche(double attach, double detach);

/// Checks the options, and settles `automatic`.
credit::Method chosen_method(const Copula& copula, const credit::PricingOptions& options);

/// Calls visit(block, sample) on consecutive blocks of paths, from several threads.
void for_each_sample_block(const Copula& copula, std::uint64_t seed, std::uint64_t start, std::uint64_t paths,
                           const std::function<void(std::size_t, MatrixView<const double>)>& visit);

/// Sums what each block of paths adds to a vector, in a fixed order and in bounded memory.
Vector sum_over_paths(const Copula& copula, std::uint64_t seed, std::uint64_t start, std::uint64_t paths,
                      std::size_t size, const std::function<void(MatrixView<const double>, Vector&)>& add);

}  // namespace bfcopula::detail
