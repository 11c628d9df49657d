#include "fitting/trainers/correlation_step.hpp"

#include <numeric>
#include <tuple>

namespace bfcopula::detail {

namespace {

double sum_of_entries(const Square& matrix) { return std::accumulate(matrix.values.begin(), matrix.values.end(), 0.0); }

/// At the optimum R = S + R (L + m 1 1') R. The diagonal L keeps R's diagonal at 1, and m is the pull on the mean.
std::optional<Square> scoring_target(const Square& corr, const Square& scatter, MeanPull pull) {
  const std::size_t n = corr.size;
  const bool pulled = pull.strength > 0;
  Square system(pulled ? n + 1 : n);
  Vector shortfall(system.size);
  Vector row_sums(n);
  for (std::size_t i = 0; i < n; ++i) {
    shortfall[i] = 1 - scatter(i, i);
    for (std::size_t j = 0; j < n; ++j) {
      system(i, j) = square(corr(i, j));
      row_sums[i] += corr(i, j);
    }
    if (pulled) system(i, n) = system(n, i) = square(row_sums[i]);
  }
  if (pulled) {
    const auto entries = double(n * (n - 1));
    system(n, n) = square(sum_of_entries(corr)) + square(entries) / (2 * pull.strength);
    shortfall[n] = double(n) + entries * pull.mean - sum_of_entries(scatter);
  }
  const std::optional<Square> factor = cholesky(system);
  if (!factor) return std::nullopt;
  const Vector multipliers = solve_from_factor(*factor, shortfall);
  Square target = scatter;
  add_scatter(corr.values.data(), multipliers.data(), n, target);
  if (pulled) add_scatter(row_sums.data(), &multipliers[n], 1, target);
  return target;
}

}  // namespace

double MeanPull::penalty(const Square& corr) const {
  if (strength == 0) return 0;
  const auto n = double(corr.size);
  return strength / 2 * square((sum_of_entries(corr) - n) / (n * (n - 1)) - mean);
}

// Fisher scoring under a unit diagonal.
Factored best_correlation(Factored current, const Square& scatter, MeanPull pull, int rounds) {
  const std::size_t n = scatter.size;
  const auto value_of = [&](const Factored& own) { return own.fit_to(scatter) - pull.penalty(own.corr); };
  double value = value_of(current);
  for (int round = 0; round < rounds; ++round) {
    const std::optional<Square> target = scoring_target(current.corr, scatter, pull);
    if (!target) break;
    const double before = value;
    double reach = 1;
    for (int attempt = 0; attempt < 12 && value == before; ++attempt, reach /= 2) {
      Square trial = current.corr;
      for (std::size_t i = 0; i < n; ++i) {
        for (std::size_t j = 0; j < i; ++j) trial(j, i) = trial(i, j) += reach * ((*target)(i, j) - trial(i, j));
      }
      std::optional<Factored> factored = Factored::of(trial);
      const double trial_value = factored ? value_of(*factored) : -kInfinity;
      if (std::abs(trial_value - value) < 1e-14 * double(n)) return current;
      if (factored && trial_value > value) std::tie(current, value) = std::pair{std::move(*factored), trial_value};
    }
    if (value - before < 1e-12) break;
  }
  return current;
}

}  // namespace bfcopula::detail
