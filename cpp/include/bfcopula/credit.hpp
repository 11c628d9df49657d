#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "bfcopula/copula.hpp"
#include "bfcopula/curves.hpp"

namespace bfcopula::detail {
struct LawData;
struct LawHandles;
}  // namespace bfcopula::detail

/// Name i has defaulted by time t when U_i <= F_i(t). A list for the names may hold one value, shared by all.
namespace bfcopula::credit {

/// `automatic` is `exact` for a model with a latent state, and `monte_carlo` otherwise.
enum class Method { automatic, exact, monte_carlo };

struct PricingOptions {
  Method method = Method::automatic;
  /// The relative error that the exact method aims at.
  double tol = 1e-6;
  std::uint64_t paths = 100000;
  std::uint64_t seed = 0;
  /// The lattice unit in money, or 0 to have one chosen.
  double unit = 0;
};

struct Pool {
  std::vector<double> exposure = {1.0};
  std::vector<double> recovery = {0.0};
};

/// The law of a pool's loss, on the lattice 0, unit(), 2 unit(), ...
class LossLaw {
 public:
  LossLaw(const LossLaw&) = default;
  LossLaw& operator=(const LossLaw&) = default;
  ~LossLaw() = default;

  /// `exact` or `monte_carlo`.
  Method method() const;
  /// The largest error of P(L <= x), a standard error under Monte Carlo, plus rounding() as a share of the pool.
  double error() const;
  double unit() const;
  /// The standard deviation, in money, that splitting losses between lattice points adds. 0 on a common lattice.
  double rounding() const;
  /// The sum of the exposures.
  double notional() const;
  /// The number of lattice points.
  std::size_t size() const;
  void pmf(Span<double> out) const;

  double mean() const;
  /// The smallest x with P(L <= x) >= level, in money.
  double value_at_risk(double level) const;
  /// The mean of the value at risk over (level, 1), in money.
  double expected_shortfall(double level) const;
  /// Takes shares of the pool, and gives the expected loss as a share of the tranche.
  double tranche_loss(double attach, double detach) const;
  /// The smallest share x of the pool with P(L > x) <= target.
  double rating_default_rate(double target) const;
  /// Each name's part of expected_shortfall(level).
  void shortfall_contributions(double level, Span<double> out, const Execution& execution = {}) const;

 private:
  friend struct detail::LawHandles;
  explicit LossLaw(std::shared_ptr<const detail::LawData> data);

  std::shared_ptr<const detail::LawData> data_;
};

LossLaw loss_distribution(const Copula& copula, const std::vector<double>& default_prob, const Pool& pool = {},
                          const PricingOptions& options = {}, const Execution& execution = {});

struct Market {
  std::vector<Curve> hazard;
  Curve discount = {};
};

/// Shares of the pool. With `amortise`, recovered amounts write the pool down from the top.
struct Tranche {
  double attach = 0;
  double detach = 1;
  bool amortise = true;
};

struct Price : Legs {
  /// The estimated error of spread(); a standard error under Monte Carlo.
  double error = 0;
  /// The expected share of the notional lost by maturity.
  double expected_loss = 0;
  Method method = Method::exact;
  /// The lattice unit of an exact tranche price, in money; otherwise 0.
  double unit = 0;
};

/// Prices all the tranches from one computation. `sensitivities` is empty, or has a row for each tranche and a
/// column for each name: the derivatives of the legs as that name's whole hazard curve shifts up.
void price_tranche(const Copula& copula, const Market& market, const Pool& pool, const Schedule& schedule,
                   Span<const Tranche> tranches, Span<Price> out, MatrixView<Legs> sensitivities = {},
                   const PricingOptions& options = {}, const Execution& execution = {});

/// Prices a basket for each n, counted from 1. Unequal recoveries need Monte Carlo; names that default at
/// the same instant are then taken in random order, so the contract pays their mean loss.
void price_nth_to_default(const Copula& copula, const Market& market, const std::vector<double>& recovery,
                          const Schedule& schedule, Span<const std::size_t> n, Span<Price> out,
                          MatrixView<Legs> sensitivities = {}, const PricingOptions& options = {},
                          const Execution& execution = {});

}  // namespace bfcopula::credit
