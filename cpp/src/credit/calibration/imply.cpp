// The copula that tranche quotes imply. With the states fixed, uniform margins, unchanged mean recoveries and the
// quotes are all linear in the weights, so the problem is convex (Hull and White, 2006, treat one maturity).
#include "credit/calibration/imply.hpp"

#include <map>
#include <numeric>

#include "bfcopula/families.hpp"
#include "credit/calibration/least_entropy.hpp"
#include "credit/calibration/prior_states.hpp"
#include "credit/contracts/exact_prices.hpp"
#include "numerics/float_scope.hpp"
#include "numerics/linalg.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

using credit::Legs;
using credit::TrancheQuote;

namespace {

/// The relative miss at which the states' own legs meet a quote.
constexpr double kMet = 1e-7;
/// Ordinary prices at this tolerance confirm the fit, and a larger gap than the next is corrected. Their error estimate
/// is cautious: test_implied.py holds the true misses to 3e-5.
constexpr double kConfirmingTol = 1e-4;
constexpr double kWidestGap = 1e-5;

Vector scales_for(const Copula& names, const credit::Market& market, const credit::Pool& pool, bool fixed_recovery) {
  require<Unsupported>(pool.recovery_laws.empty(),
                       "an implied copula has its own recovery by state, so it takes no random one");
  Vector recovery = broadcast(pool.recovery, names.dim(), "recovery");
  for (const credit::Defaulted& past : market.defaulted) {
    if (past.name < recovery.size()) recovery[past.name] = 0;
  }
  recovery = checked_shares(names, recovery, "recovery");
  return fixed_recovery ? Vector{1} : prior_scales(*std::max_element(recovery.begin(), recovery.end()));
}

Vector quote_maturities(const std::vector<TrancheQuote>& quotes) {
  require(!quotes.empty(), "there is no quote to meet");
  Vector maturities;
  for (const TrancheQuote& quote : quotes) maturities.push_back(quote.schedule.maturity());
  return maturities;
}

/// Where the states' losses turn: at the hazards' kinks, at each maturity, and as the mean name passes each knot.
Vector table_times(const StateTable& table, const std::vector<credit::Curve>& hazard, Vector times) {
  const double horizon = *std::max_element(times.begin(), times.end());
  const auto mean_probability = [&](double time) {
    double sum = 0;
    double live = 0;
    for (const credit::Curve& curve : hazard) {
      sum -= std::expm1(-curve.integral(time));
      live += curve.integral(horizon) > 0 ? 1 : 0;
    }
    return sum / live;
  };
  for (std::size_t k = 1; table.edges[k] < mean_probability(horizon); ++k)
    times.push_back(find_root([&](double time) { return mean_probability(time) - table.edges[k]; }, 0, horizon));
  // A state that defaults most names early moves fastest at the start.
  times.push_back(*std::min_element(times.begin(), times.end()) / 4);
  // Names that each have their own tenors leave many small kinks, which are not worth a panel each.
  Vector kinks = hazard_kinks(hazard);
  std::sort(kinks.begin(), kinks.end());
  for (const double kink : kinks) {
    if (std::none_of(times.begin(), times.end(), [&](double time) { return std::abs(time - kink) < horizon / 50; }))
      times.push_back(kink);
  }
  return times;
}

/// The quotes' distinct tranches, and each quote's place among them.
std::pair<std::vector<credit::Tranche>, Indices> distinct_tranches(const std::vector<TrancheQuote>& quotes) {
  std::vector<credit::Tranche> tranches;
  Indices places;
  for (const TrancheQuote& quote : quotes) {
    const auto same = [&](const credit::Tranche& own) {
      return own.attach == quote.tranche.attach && own.detach == quote.tranche.detach &&
             own.amortise == quote.tranche.amortise;
    };
    places.push_back(std::size_t(std::find_if(tranches.begin(), tranches.end(), same) - tranches.begin()));
    if (places.back() == tranches.size()) tranches.push_back(quote.tranche);
  }
  return {tranches, places};
}

bool same_schedule(const credit::Schedule& a, const credit::Schedule& b) {
  const auto terms = [](const credit::Schedule& own) {
    Vector all{double(int(own.premium())), own.start(), own.accrued(), own.settlement()};
    for (std::size_t k = 0; k < own.times().size(); ++k)
      all.insert(all.end(), {own.times()[k], own.accruals()[k], own.periods()[k].origin, own.periods()[k].payment});
    return all;
  };
  return terms(a) == terms(b);
}

/// The quotes that share each schedule.
std::vector<Indices> by_schedule(const std::vector<TrancheQuote>& quotes) {
  std::vector<Indices> groups;
  for (std::size_t q = 0; q < quotes.size(); ++q) {
    const auto group = std::find_if(groups.begin(), groups.end(), [&](const Indices& own) {
      return same_schedule(quotes[own[0]].schedule, quotes[q].schedule);
    });
    (group == groups.end() ? groups.emplace_back() : *group).push_back(q);
  }
  return groups;
}

/// Every state's legs, as [state][quote]. All the maturities share their times, and so their convolutions.
std::vector<Legs> legs_by_state(const StateTable& table, const Copula& names, const credit::Market& market,
                                const credit::Pool& pool, const std::vector<TrancheQuote>& quotes) {
  const std::vector<credit::Curve> hazard = hazards_of(names, market);
  const auto [tranches, places] = distinct_tranches(quotes);
  const Book book = tranche_book(names, market, pool, tranches, table.recovery_scales);
  // The confirming prices correct what this lattice's splitting leaves.
  const PlacedBook placed(book, 0, 1 << 9);
  const Vector kinks = table_times(table, hazard, quote_maturities(quotes));
  std::map<double, std::vector<std::pair<std::size_t, Legs>>> uses;
  std::vector<PremiumLeg> legs;
  for (const TrancheQuote& quote : quotes) {
    const PremiumLeg& leg = legs.emplace_back(quote.schedule, market.discount);
    for (const auto& [time, weight] : TimeIntegral(leg, kinks, false, 1, [](double) { return Vector(1); }).rule()) {
      if (time > 0) uses[time].emplace_back(legs.size() - 1, weight);
    }
  }
  const std::size_t states = table.states() * book.scales.size();
  const std::size_t layers = placed.layers.size();
  std::vector<Legs> out(states * quotes.size());
  for (const auto& [time, own] : uses) {
    report_progress(time / uses.rbegin()->first / 2);
    const Vector shares = shares_by_state(placed, book, table.latent(default_thresholds(hazard, book, time)));
    for (const auto& [q, weight] : own) {
      for (std::size_t k = 0; k < layers; ++k) {
        if (placed.layers[k].first->contract != places[q]) continue;
        const double paid = placed.layers[k].second->pays ? weight.protection : 0;
        for (std::size_t s = 0; s < states; ++s) {
          out[s * quotes.size() + q].protection += paid * shares[s * layers + k];
          out[s * quotes.size() + q].annuity -= weight.annuity * shares[s * layers + k];
        }
      }
    }
  }
  for (std::size_t k = 0; k < out.size(); ++k) {
    const PremiumLeg& leg = legs[k % quotes.size()];
    out[k] = leg.quoted({out[k].protection, leg.riskless() + out[k].annuity});
  }
  return out;
}

double half_width(const TrancheQuote& quote, double annuity) {
  return quote.width / 2 * (quote.upfront != 0 ? 1 : std::abs(annuity));
}

/// The weights of one problem's states, as they are drawn towards the quotes.
class ImpliedSearch {
 public:
  ImpliedSearch(const ImpliedProblem& problem, const std::vector<TrancheQuote>& quotes, const credit::Curve& discount)
      : problem_(problem),
        quotes_(quotes),
        exact_(problem.margin_targets.size()),
        sizes_(sizes_of(quotes, discount)),
        solver_(start()) {}

  /// A tight penalty from a cold start diverges, so it is tightened in steps. Quotes in conflict stop improving, and
  /// from there on a tighter one would only pile the weight on a few states.
  /// Returns the length of the misses that are left.
  double tighten() {
    double last = kInfinity;
    for (int stage = 0; stage <= 14; ++stage) {
      variance_ = std::pow(10.0, -stage);
      const double miss = solve();
      if (miss < kMet || (stage >= 6 && miss > 0.98 * last)) return miss;
      last = miss;
    }
    return last;
  }

  /// Moves the targets by the gaps between these prices and the states' own. False if there is no gap to speak of.
  bool correct(const std::vector<credit::Price>& prices) {
    const Vector misses = solver_.misses();
    bool moved = false;
    for (std::size_t q = 0; q < quotes_.size(); ++q) {
      const double gap = row_value(q, prices[q]) - misses[exact_ + q];
      moved = moved || std::abs(gap) > kWidestGap;
      solver_.targets[exact_ + q] -= gap;
    }
    if (moved) solve();
    return moved;
  }

  Copula copula(std::size_t dim) {
    solver_.polish();
    const StateTable& prior = problem_.prior;
    const std::size_t scales = prior.recovery_scales.size();
    Vector masses;
    Vector weights;
    Vector chances;
    for (std::size_t s = 0; s < prior.states(); ++s) {
      const double* own = &solver_.weights()[s * scales];
      const double weight = std::accumulate(own, own + scales, 0.0);
      // A state that adds nothing to any piece's density is left out.
      double density = 0;
      for (std::size_t piece = 0; piece < prior.pieces(); ++piece)
        density = std::max(density, weight * prior.mass(piece)[s] / prior.length(piece));
      if (density < 1e-16) continue;
      weights.push_back(weight);
      for (std::size_t piece = 0; piece < prior.pieces(); ++piece) masses.push_back(prior.mass(piece)[s]);
      for (std::size_t k = 0; k < scales; ++k) chances.push_back(own[k] / weight);
    }
    const Vector knots(prior.edges.begin() + 1, prior.edges.end() - 1);
    const MatrixView<const double> laws(masses.data(), weights.size(), prior.pieces());
    if (scales == 1) return implied(dim, knots, laws, weights);
    return implied(dim, knots, laws, weights, prior.recovery_scales, {chances.data(), weights.size(), scales});
  }

 private:
  static Vector sizes_of(const std::vector<TrancheQuote>& quotes, const credit::Curve& discount) {
    Vector sizes;
    for (const TrancheQuote& quote : quotes) sizes.push_back(quoted_protection(quote, discount));
    return sizes;
  }

  double row_value(std::size_t q, const Legs& legs) const {
    return (legs.upfront(quotes_[q].spread) - quotes_[q].upfront) / sizes_[q];
  }

  LeastEntropy start() const {
    Vector prior = problem_.prior.recovery_chances;
    Vector terms;
    for (std::size_t s = 0; s < prior.size(); ++s) {
      prior[s] *= problem_.prior.weights[s / problem_.prior.recovery_scales.size()];
      terms.insert(terms.end(), &problem_.margins[s * exact_], &problem_.margins[s * exact_] + exact_);
      for (std::size_t q = 0; q < quotes_.size(); ++q)
        terms.push_back(row_value(q, problem_.legs[s * quotes_.size() + q]));
    }
    Vector targets = problem_.margin_targets;
    targets.resize(exact_ + quotes_.size());
    return {std::move(prior), std::move(terms), std::move(targets), exact_};
  }

  /// Returns the length of the misses beyond the bids and asks.
  double solve() {
    for (std::size_t q = 0; q < quotes_.size(); ++q) {
      double annuity = 0;
      for (std::size_t s = 0; quotes_[q].width > 0 && s < problem_.states(); ++s)
        annuity += solver_.weights()[s] * problem_.legs[s * quotes_.size() + q].annuity;
      // The margin keeps a price inside its bid and ask once the annuity has moved a little more.
      solver_.leeway[exact_ + q] = 0.99 * half_width(quotes_[q], annuity) / sizes_[q];
    }
    solver_.solve(variance_);
    const Vector misses = solver_.misses();
    double sum = 0;
    for (std::size_t r = exact_; r < misses.size(); ++r)
      sum += square(std::max(0.0, std::abs(misses[r]) - solver_.leeway[r]));
    return std::sqrt(sum);
  }

  const ImpliedProblem& problem_;
  const std::vector<TrancheQuote>& quotes_;
  std::size_t exact_;
  Vector sizes_;
  LeastEntropy solver_;
  double variance_ = 1;
};

std::vector<credit::Price> quoted_prices(const Copula& copula, const credit::Market& market, const credit::Pool& pool,
                                         const std::vector<TrancheQuote>& quotes) {
  std::vector<credit::Price> prices(quotes.size());
  for (const Indices& group : by_schedule(quotes)) {
    std::vector<credit::Tranche> tranches;
    for (const std::size_t q : group) tranches.push_back(quotes[q].tranche);
    const Book book = tranche_book(copula, market, pool, tranches, recovery_scales_of(copula));
    const Deal deal{copula, hazards_of(copula, market), {quotes[group[0]].schedule, market.discount}, book};
    const ExactPricer pricer(deal, {Method::exact, kConfirmingTol});
    for (std::size_t k = 0; k < group.size(); ++k) prices[group[k]] = pricer.prices()[k];
  }
  return prices;
}

}  // namespace

double quoted_protection(const TrancheQuote& quote, const credit::Curve& discount) {
  const std::string label = text("the quote from ", quote.tranche.attach, " to ", quote.tranche.detach);
  require(quote.spread >= 0 && quote.spread <= kMaxSpread, "the spread of ", label, " must lie in [0, ", kMaxSpread,
          "] a year, but is ", quote.spread, quote.spread > 0 ? ". Is it in basis points? Divide it by 10000" : "");
  require(quote.width >= 0 && std::isfinite(quote.width), "the width of ", label, " must not be negative, but is ",
          quote.width);
  require(std::abs(quote.upfront) <= 1, "the upfront of ", label, " must lie in [-1, 1], but is ", quote.upfront,
          unit_advice(quote.upfront));
  const Function miss = [&](double rate) {
    return swap_legs(rate, 0, quote.schedule, discount).upfront(quote.spread) - quote.upfront;
  };
  require(miss(0) < 0, label, " pays nothing for its protection, so it has no relative error");
  constexpr double kFastestRunOff = 100;
  const double rate = miss(kFastestRunOff) > 0 ? find_root(miss, 0, kFastestRunOff) : 1;
  return swap_legs(rate, 0, quote.schedule, discount).protection;
}

ImpliedProblem::ImpliedProblem(const Copula& names, const credit::Market& market, const credit::Pool& pool,
                               const std::vector<TrancheQuote>& quotes, bool fixed_recovery, StateCount count)
    : prior(prior_states(hazards_of(names, market), quote_maturities(quotes),
                         scales_for(names, market, pool, fixed_recovery), count)),
      margin_targets(prior.pieces(), 1),
      legs(legs_by_state(prior, names, market, pool, quotes)) {
  const bool scaled = prior.recovery_scales.size() > 1;
  if (scaled) margin_targets.resize(2 * prior.pieces(), 0);
  for (std::size_t s = 0; s < prior.states(); ++s) {
    for (const double scale : prior.recovery_scales) {
      for (std::size_t row = 0; row < margin_targets.size(); ++row) {
        const std::size_t piece = row % prior.pieces();
        margins.push_back(prior.mass(piece)[s] / prior.length(piece) * (row == piece ? 1 : scale - 1));
      }
    }
  }
}

}  // namespace bfcopula::detail

namespace bfcopula::credit {

using namespace detail;

double relative_error(const Legs& model, double spread, double upfront) {
  const FloatScope arithmetic;
  // A negative upfront can outweigh a far-off model's annuity. The floor then keeps the sign of the miss.
  const double paid = std::max(spread * model.annuity + upfront, 1e-3 * std::abs(upfront));
  return (model.upfront(spread) - upfront) / paid;
}

ImpliedFit imply(std::size_t dim, const Market& market, const Pool& pool, const std::vector<TrancheQuote>& quotes,
                 const ImplyOptions& options, const Execution& execution) {
  const ExecutionScope scope(execution);
  const Copula names = independence(dim).with_names(options.names);
  std::unique_ptr<ImpliedProblem> problem;
  std::unique_ptr<ImpliedSearch> search;
  // A few states meet most markets, at an eighth of the cost.
  for (const StateCount count : {StateCount::few, StateCount::many}) {
    problem = std::make_unique<ImpliedProblem>(names, market, pool, quotes, options.fixed_recovery, count);
    search = std::make_unique<ImpliedSearch>(*problem, quotes, market.discount);
    if (search->tighten() < kMet) break;
  }
  for (int round = 0;; ++round) {
    ImpliedFit fit{search->copula(dim).with_names(options.names), {}, {}};
    fit.prices = quoted_prices(fit.copula, market, pool, quotes);
    if (round < 3 && search->correct(fit.prices)) continue;
    for (std::size_t q = 0; q < quotes.size(); ++q) {
      const double miss = std::abs(fit.prices[q].upfront(quotes[q].spread) - quotes[q].upfront);
      const double outside = std::max(0.0, miss - half_width(quotes[q], fit.prices[q].annuity));
      const double whole = relative_error(fit.prices[q], quotes[q].spread, quotes[q].upfront);
      fit.misses.push_back(outside > 0 ? std::abs(whole) * outside / miss : 0);
    }
    return fit;
  }
}

}  // namespace bfcopula::credit
