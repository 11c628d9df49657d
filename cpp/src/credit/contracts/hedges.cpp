// Hedges in the market's own terms. A quote moves its name's hazard by the implicit function theorem, and the
// derivatives by name follow that direction (Capriotti and Lee, 2014).
#include "bfcopula/hedges.hpp"

#include "credit/contracts/exact_prices.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::credit {

using namespace detail;

namespace {

/// The step of the closed-form swap's differences, near the cube root of the rounding error.
constexpr double kSwapStep = 1e-5;
/// The steps of differences of whole prices: a share of the mean hazard, and a rate. The price's own error then stays
/// near 1e-4 of the difference, and so does its curvature.
constexpr double kIndexStep = 2e-3;
constexpr double kRateStep = 1e-3;

Curve shifted(const Curve& curve, const Vector& ends, Vector shifts, double size) {
  for (double& shift : shifts) shift *= size;
  return adjusted(curve, ends, Vector(ends.size(), 1), shifts);
}

/// One name's quotes, and how its hazard between their maturities must move to follow them.
class QuotedName {
 public:
  QuotedName(const Curve& hazard, double recovery, const std::vector<Schedule>& quoted, const Vector& ends,
             const Curve& discount)
      : by_rate_(ends.size()) {
    const auto slope = [&](std::size_t k, const auto& spread_at) {
      return (spread_at(quoted[k], kSwapStep) - spread_at(quoted[k], -kSwapStep)) / (2 * kSwapStep);
    };
    for (std::size_t k = 0; k < ends.size(); ++k) {
      by_rate_[k] = slope(k, [&](const Schedule& schedule, double step) {
        return swap_legs(hazard, recovery, schedule, shifted(discount, {1}, {1}, step)).spread();
      });
      Vector& row = by_piece_.emplace_back();
      for (std::size_t piece = 0; piece <= k; ++piece) {
        Vector one(ends.size());
        one[piece] = 1;
        row.push_back(slope(k, [&](const Schedule& schedule, double step) {
          return swap_legs(shifted(hazard, ends, one, step), recovery, schedule, discount).spread();
        }));
      }
    }
  }

  /// The move in each piece of the hazard that moves the quotes by these amounts.
  Vector following(Vector moves) const {
    for (std::size_t k = 0; k < moves.size(); ++k) {
      for (std::size_t piece = 0; piece < k; ++piece) moves[k] -= by_piece_[k][piece] * moves[piece];
      moves[k] /= by_piece_[k][k];
    }
    return moves;
  }
  /// The move that holds the quotes as the rate falls by 1.
  Vector against_rate() const { return following(by_rate_); }

 private:
  /// Each quote's derivatives in the pieces up to its own.
  std::vector<Vector> by_piece_;
  Vector by_rate_;
};

/// The derivatives of the legs as the hazards and the rate move together. Names that sit on a kink stay together, so
/// this is not the sum of their own slopes.
std::vector<Legs> whole_slopes(const Deal& deal, const PricingOptions& options, const Vector& ends,
                               const std::vector<Vector>& moves, double rate_move, double step) {
  const auto priced_at = [&](double size) {
    const Curve discount = shifted(deal.leg.discount, {1}, {rate_move}, size);
    std::vector<Curve> hazard;
    hazard.reserve(moves.size());
    for (std::size_t i = 0; i < moves.size(); ++i) hazard.push_back(shifted(deal.hazard[i], ends, moves[i], size));
    const Deal moved{deal.copula, hazard, {deal.leg.schedule, discount}, deal.book};
    return ExactPricer(moved, options).prices();
  };
  // A name with next to no hazard cannot move down, so a one-sided rule of the same order takes over.
  bool both_sides = true;
  for (std::size_t i = 0; i < moves.size(); ++i)
    both_sides = both_sides && shifted(deal.hazard[i], ends, moves[i], -step).integral(ends[0]) >= 0;
  using Rule = std::vector<std::pair<double, double>>;
  std::vector<Legs> slopes(deal.book.remaining.size());
  for (const auto& [place, weight] : both_sides ? Rule{{1, 0.5}, {-1, -0.5}} : Rule{{0, -1.5}, {1, 2}, {2, -0.5}}) {
    const std::vector<Price> prices = priced_at(place * step);
    for (std::size_t c = 0; c < slopes.size(); ++c) {
      slopes[c].protection += weight / step * prices[c].protection;
      slopes[c].annuity += weight / step * prices[c].annuity;
    }
  }
  return slopes;
}

std::vector<Hedges> hedges_of(const Deal& deal, const Market& market, const Vector& recovery,
                              const std::vector<Schedule>& quoted, Method method, const PricingOptions& options) {
  require<Unsupported>(method == Method::exact,
                       "hedges need the exact method, so a copula with a latent state and, for a basket, equal "
                       "recoveries; a simulated price gives sensitivities to the hazards");
  require<Unsupported>(!deal.book.recoveries, "there are no hedges under random recovery; bump the quotes and reprice");
  const std::size_t n = deal.copula.dim();
  Vector ends;
  for (const Schedule& schedule : quoted) ends.push_back(schedule.maturity());
  require_rising_times(ends, "tenors");
  const Vector recoveries = broadcast(recovery, n, "recovery");
  Flags still(n);
  for (const Defaulted& past : market.defaulted) still[past.name] = true;

  const Vector none(ends.size());
  std::vector<std::vector<Curve>> directions(n, std::vector<Curve>(ends.size()));
  std::vector<Vector> with_index(n, none);
  std::vector<Vector> against_rate(n, none);
  double mean_hazard = 0;
  for (std::size_t i = 0; i < n; ++i) {
    checkpoint();
    if (still[i]) continue;
    require(recoveries[i] < 1, "the recovery of ", column_label(deal.copula.names(), i, "name"),
            " is 1, so its spreads say nothing about its hazard");
    const QuotedName name(deal.hazard[i], recoveries[i], quoted, ends, market.discount);
    for (std::size_t k = 0; k < ends.size(); ++k) {
      Vector one = none;
      one[k] = 1;
      directions[i][k] = Curve(ends, name.following(one));
    }
    with_index[i] = name.following(Vector(ends.size(), 1));
    against_rate[i] = name.against_rate();
    mean_hazard += deal.hazard[i].integral(deal.leg.maturity()) / deal.leg.maturity() / double(n);
  }

  const ExactPricer pricer(deal, options);
  const ByName by_spread = pricer.along(directions);
  const ByName on_default = pricer.on_default();
  const auto by_index = whole_slopes(deal, options, ends, with_index, 0, kIndexStep * std::max(mean_hazard, 1e-5));
  const auto by_falling_rate = whole_slopes(deal, options, ends, against_rate, -1, kRateStep);
  std::vector<Hedges> out;
  for (std::size_t c = 0; c < pricer.prices().size(); ++c) {
    const auto part = [c](const ByName& all, std::size_t width) {
      return std::vector<Legs>(all.legs.data() + c * width, all.legs.data() + (c + 1) * width);
    };
    out.push_back({pricer.prices()[c],
                   part(by_spread, n * ends.size()),
                   by_index[c],
                   part(on_default, n),
                   {-by_falling_rate[c].protection, -by_falling_rate[c].annuity},
                   std::max(by_spread.errors[c], on_default.errors[c])});
  }
  return out;
}

}  // namespace

std::vector<Hedges> hedge_tranche(const Copula& copula, const Market& market, const Pool& pool,
                                  const Schedule& schedule, Span<const Tranche> tranches,
                                  const std::vector<Schedule>& quoted, const PricingOptions& options,
                                  const Execution& execution) {
  const ExecutionScope scope(execution);
  const Book book = tranche_book(copula, market, pool, tranches, recovery_scales_of(copula));
  return hedges_of({copula, hazards_of(copula, market), {schedule, market.discount}, book}, market, pool.recovery,
                   quoted, chosen_method(copula, options), options);
}

std::vector<Hedges> hedge_nth_to_default(const Copula& copula, const Market& market,
                                         const std::vector<double>& recovery, const Schedule& schedule,
                                         Span<const std::size_t> n, const std::vector<Schedule>& quoted,
                                         const PricingOptions& options, const Execution& execution) {
  const ExecutionScope scope(execution);
  const Book book = basket_book(copula, market, {{1}, recovery}, n);
  return hedges_of({copula, hazards_of(copula, market), {schedule, market.discount}, book}, market, recovery, quoted,
                   basket_method(copula, book, true, options), options);
}

}  // namespace bfcopula::credit
