#include "bfcopula/correlations.hpp"

#include <map>

#include "bfcopula/families.hpp"
#include "credit/portfolio/pool.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::credit {

using namespace detail;

namespace {

/// Roots are bracketed on these correlations. They crowd near 0, where mezzanine prices turn fastest.
constexpr double kTriedCorrelations[] = {0,   0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4,  0.45,
                                         0.5, 0.55, 0.6,  0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99, 0.9999};

std::string label_of(const Tranche& tranche) { return text(100 * tranche.attach, "-", 100 * tranche.detach, "%"); }

/// The values of a range of strikes, as shares of the pool.
struct Slice {
  Slice operator-(const Slice& below) const {
    return {notional - below.notional,
            {legs.protection - below.legs.protection, legs.annuity - below.legs.annuity},
            loss - below.loss,
            error + below.error};
  }

  double notional = 0;
  Legs legs = {};
  double loss = 0;
  double error = 0;
};

class CorrelatedPool {
 public:
  CorrelatedPool(const GaussianPool& pool, const Schedule& schedule, bool amortise, const Execution& execution)
      : scope_(execution), pool_(pool), schedule_(schedule), amortise_(amortise), execution_(execution) {
    require(pool.dim >= 1, "dim must be at least 1");
    // No one price is slow enough to be reported, so the search gives the callback its turn.
    report_progress(0);
    if (pool.market.defaulted.empty()) return;
    lost_ = 1 - price(0, {0, 1, false}).notional;
  }

  /// The share of the pool that past defaults have lost.
  double lost() const { return lost_; }

  Price price(double correlation, const Tranche& tranche) const {
    checkpoint();
    const Copula copula = gaussian_one_factor(Vector(pool_.dim, std::sqrt(correlation))).with_names(pool_.names);
    Price out;
    price_tranche(copula, pool_.market, pool_.pool, schedule_, {&tranche, 1}, {&out, 1}, {}, pool_.options, execution_);
    return out;
  }

  Slice base(double correlation, double detach) const {
    if (detach <= lost_ * (1 + 1e-11)) return {};
    const Price own = price(correlation, {0, detach, amortise_});
    const double size = detach * own.notional;
    return {
        size, {size * own.protection, size * own.annuity}, size * own.expected_loss, size * own.error * own.annuity};
  }

  Slice base(const BaseCorrelation& curve, double strike) const {
    const Vector& points = curve.detach();
    const Vector& values = curve.correlations();
    const auto k = std::size_t(std::upper_bound(points.begin(), points.end(), strike) - points.begin());
    if (k == 0 || k == points.size()) return base(k == 0 ? values.front() : values.back(), strike);
    const double share = (strike - points[k - 1]) / (points[k] - points[k - 1]);
    return base(values[k - 1] + share * (values[k] - values[k - 1]), strike);
  }

  void require_dependence(const Tranche& tranche) const {
    const auto [least, most] =
        std::minmax({price(0, tranche).protection, price(0.5, tranche).protection, price(0.9999, tranche).protection});
    require(most - least > 1e-5 * most, "the ", label_of(tranche),
            " tranche takes every loss of the pool or none, so it does not depend on correlation; leave out its quote");
  }

  /// A slice's expected loss is the chance of reaching it: it lies in [0, 1], and falls with the strike.
  BaseCorrelation::Ranges faults(const BaseCorrelation& curve, Vector strikes) const {
    std::sort(strikes.begin(), strikes.end());
    strikes.erase(std::unique(strikes.begin(), strikes.end()), strikes.end());
    BaseCorrelation::Ranges found;
    Slice below = base(curve, strikes[0]);
    double ceiling = 1;
    for (std::size_t k = 1; k < strikes.size(); ++k) {
      const Slice above = base(curve, strikes[k]);
      const Slice own = above - std::exchange(below, above);
      if (!(own.notional > 0)) continue;
      const double share = own.loss / own.notional;
      const double noise = 10 * own.error / own.notional + 1e-12;
      if (share < -noise || share > ceiling + noise) {
        if (found.empty() || found.back().second != strikes[k - 1]) found.emplace_back(strikes[k - 1], 0);
        found.back().second = strikes[k];
      }
      ceiling = share + noise;
    }
    return found;
  }

 private:
  ExecutionScope scope_;
  const GaussianPool& pool_;
  const Schedule& schedule_;
  bool amortise_;
  const Execution& execution_;
  double lost_ = 0;
};

Vector correlations_for(const Function& upfront, const TrancheQuote& quote, bool first_only) {
  require(std::isfinite(quote.spread) && std::isfinite(quote.upfront), "the quote of the ", label_of(quote.tranche),
          " tranche must be finite");
  const Function miss = [&](double correlation) { return upfront(correlation) - quote.upfront; };
  std::map<double, double> misses;
  const auto crossings = [&] {
    Vector roots;
    for (auto at = misses.begin(); at != misses.end(); ++at) {
      if (at->second == 0) roots.push_back(at->first);
      if (const auto next = std::next(at); next != misses.end() && at->second * next->second < 0)
        roots.push_back(find_root(miss, at->first, next->first, 1e-10));
    }
    return roots;
  };
  for (const double correlation : kTriedCorrelations) {
    misses[correlation] = miss(correlation);
    if (first_only && misses[correlation] * misses[0] <= 0) break;
  }
  if (Vector roots = crossings(); !roots.empty()) return roots;
  // Two roots can hide between the points, on either side of the price's turning point.
  const double side = misses[0] > 0 ? 1 : -1;
  const auto is_nearer = [side](const auto& a, const auto& b) { return side * a.second < side * b.second; };
  const auto nearest = std::min_element(misses.begin(), misses.end(), is_nearer);
  const double low = (nearest == misses.begin() ? nearest : std::prev(nearest))->first;
  const double high = (std::next(nearest) == misses.end() ? nearest : std::next(nearest))->first;
  const double turn = find_maximum([&](double correlation) { return -side * miss(correlation); }, low, high, 17);
  misses[turn] = miss(turn);
  if (Vector roots = crossings(); !roots.empty()) return roots;
  const auto [first, last] = std::minmax_element(misses.begin(), misses.end(), is_nearer);
  throw InvalidArgument(
      text("no correlation reprices the ", label_of(quote.tranche), " tranche: at the spread ", quote.spread,
           " its upfront runs from ", std::min(first->second, last->second) + quote.upfront, " to ",
           std::max(first->second, last->second) + quote.upfront, ", and the quote is ", quote.upfront));
}

Vector tranche_correlations(const GaussianPool& pool, const TrancheQuote& quote, bool first_only,
                            const Execution& execution) {
  const CorrelatedPool own(pool, quote.schedule, quote.tranche.amortise, execution);
  own.require_dependence(quote.tranche);
  return correlations_for(
      [&](double correlation) { return own.price(correlation, quote.tranche).upfront(quote.spread); }, quote,
      first_only);
}

}  // namespace

double implied_correlation(const GaussianPool& pool, const TrancheQuote& quote, const Execution& execution) {
  return tranche_correlations(pool, quote, true, execution)[0];
}

Vector implied_correlations(const GaussianPool& pool, const TrancheQuote& quote, const Execution& execution) {
  return tranche_correlations(pool, quote, false, execution);
}

Vector base_correlation(const GaussianPool& pool, const std::vector<TrancheQuote>& quotes, const Execution& execution) {
  require(!quotes.empty(), "there are no quotes");
  const bool amortise = quotes[0].tranche.amortise;
  const CorrelatedPool own(pool, quotes[0].schedule, amortise, execution);
  Vector correlations;
  Slice below;
  double reached = own.lost();
  for (const TrancheQuote& quote : quotes) {
    const Tranche& tranche = quote.tranche;
    require_tranche(tranche.attach, tranche.detach);
    require(
        quote.schedule.times() == quotes[0].schedule.times() && tranche.amortise == amortise,
        "base correlation is for one schedule and one kind of tranche, but the quotes have several; take each in turn");
    require(tranche.attach <= reached + 1e-12 && (correlations.empty() || tranche.attach >= reached - 1e-12),
            "base correlation needs quotes that start at 0 and touch, but ", label_of(tranche), " follows ",
            100 * reached, "%");
    own.require_dependence({0, tranche.detach, amortise});
    const auto upfront = [&](double correlation) {
      const Slice slice = own.base(correlation, tranche.detach) - below;
      return slice.legs.upfront(quote.spread) / slice.notional;
    };
    correlations.push_back(correlations_for(upfront, quote, true)[0]);
    below = own.base(correlations.back(), tranche.detach);
    reached = tranche.detach;
  }
  return correlations;
}

BaseCorrelation::BaseCorrelation(Vector detach, Vector correlations, GaussianPool pool, Schedule schedule)
    : detach_(std::move(detach)),
      correlations_(std::move(correlations)),
      pool_(std::move(pool)),
      schedule_(std::move(schedule)) {
  const FloatScope arithmetic;
  require(!detach_.empty() && detach_.size() == correlations_.size(), "detach has length ", detach_.size(),
          ", and correlations ", correlations_.size());
  for (std::size_t k = 0; k < detach_.size(); ++k) {
    require(detach_[k] > (k > 0 ? detach_[k - 1] : 0) && detach_[k] <= 1, "detach must rise within (0, 1], but entry ",
            k, " is ", detach_[k], unit_advice(detach_[k]));
    require(correlations_[k] >= 0 && correlations_[k] <= 1, "correlations must lie in [0, 1], but entry ", k, " is ",
            correlations_[k], unit_advice(correlations_[k]));
  }
}

BaseCorrelation BaseCorrelation::from_quotes(GaussianPool pool, const std::vector<TrancheQuote>& quotes,
                                             const Execution& execution) {
  Vector correlations = base_correlation(pool, quotes, execution);
  Vector detach;
  for (const TrancheQuote& quote : quotes) detach.push_back(quote.tranche.detach);
  return {std::move(detach), std::move(correlations), std::move(pool), quotes[0].schedule};
}

Price BaseCorrelation::price(const Tranche& tranche, const Execution& execution) const {
  const CorrelatedPool own(pool_, schedule_, tranche.amortise, execution);
  require_tranche(tranche.attach, tranche.detach);
  const Slice below = own.base(*this, tranche.attach);
  const auto [notional, legs, loss, error] = own.base(*this, tranche.detach) - below;
  require(notional > 0, "the defaulted names have left nothing of the ", label_of(tranche), " tranche");
  const Method method = pool_.options.method == Method::monte_carlo ? Method::monte_carlo : Method::exact;
  return {
      {legs.protection / notional, legs.annuity / notional}, error / std::abs(legs.annuity), loss / notional, method, 0,
      notional / (tranche.detach - tranche.attach)};
}

BaseCorrelation::Ranges BaseCorrelation::arbitrages(const Execution& execution) const {
  constexpr int kSlices = 6;
  const CorrelatedPool own(pool_, schedule_, true, execution);
  Vector points = detach_;
  points.push_back(std::min(1.0, 1.5 * detach_.back()));
  Vector strikes{0};
  for (const double high : points) {
    const double low = strikes.back();
    for (int k = 1; k <= kSlices; ++k) strikes.push_back(k == kSlices ? high : low + k * ((high - low) / kSlices));
  }
  return own.faults(*this, strikes);
}

BaseCorrelation::Ranges BaseCorrelation::arbitrages_around(const Tranche& tranche, const Execution& execution) const {
  const CorrelatedPool own(pool_, schedule_, tranche.amortise, execution);
  const auto [low, high, amortise] = tranche;
  require_tranche(low, high);
  const auto is_quoted = [this](double strike) {
    return strike == 0 || strike == 1 || std::binary_search(detach_.begin(), detach_.end(), strike);
  };
  if (is_quoted(low) && is_quoted(high)) return own.faults(*this, {low, high});
  return own.faults(*this, {std::max(2 * low - high, 0.0), low, high, std::min(2 * high - low, 1.0)});
}

}  // namespace bfcopula::credit
