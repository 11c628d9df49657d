// Product integration on Chebyshev points (Clenshaw and Curtis, 1960), with modified moments for the discount factor
// and the coupons (Piessens and Branders, 1975), refined where the estimated error is largest.
#include "credit/contracts/time_integral.hpp"

#include "numerics/chebyshev.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bfcopula::detail {

namespace {

// Chosen, not derived. Doubling a degree reuses every point, and a panel is halved once doubling has not sufficed.
// The limit on refinements only bounds the work: the error that is left is reported.
constexpr std::size_t kFirstDegree = 5;
constexpr std::size_t kLastDegree = 20;
constexpr int kMaxRefinements = 400;

/// A panel's map from x in [-1, 1] to time. Losses start like a fractional power of time, so the first is quadratic.
struct Clock {
  double start;
  double end;

  double time(double x) const {
    return x == 1 ? end : start == 0 ? end * square((1 + x) / 2) : start + (end - start) * (1 + x) / 2;
  }
  double speed(double x) const { return start == 0 ? end * (1 + x) / 2 : (end - start) / 2; }
  double place(double time) const {
    return 2 * (start == 0 ? std::sqrt(time / end) : (time - start) / (end - start)) - 1;
  }
};

void add_chebyshev(TimeIntegral::AllLegs& moments, double x, credit::Legs weight) {
  double older = x;
  double value = 1;
  for (credit::Legs& moment : moments) {
    moment.protection += weight.protection * value;
    moment.annuity += weight.annuity * value;
    older = std::exchange(value, 2 * x * value - older);
  }
}

void add(TimeIntegral::AllLegs& sums, const TimeIntegral::AllLegs& terms) {
  for (std::size_t c = 0; c < sums.size(); ++c) {
    sums[c].protection += terms[c].protection;
    sums[c].annuity += terms[c].annuity;
  }
}

}  // namespace

double TimeIntegral::Panel::time(std::size_t point) const {
  return point == 0 ? start : Clock{start, end}.time(-std::cos(kPi * double(point) / double(values.size() - 1)));
}

TimeIntegral::TimeIntegral(const PremiumLeg& leg, Vector kinks, bool smooth, std::size_t size, Curves curves)
    : leg_(leg), knots_(leg.knots()), smooth_(smooth), size_(size), curves_(std::move(curves)) {
  kinks.push_back(leg.maturity());
  std::sort(kinks.begin(), kinks.end());
  double start = leg.start();
  for (const double end : kinks) {
    if (end > start && end <= leg.maturity())
      panels_.push_back({std::exchange(start, end), end, std::vector<Vector>(kFirstDegree + 1)});
  }
  panels_[0].values[0] = leg.start() > 0 ? curves_(leg.start()) : Vector(size);
  std::vector<Panel*> all;
  for (Panel& panel : panels_) all.push_back(&panel);
  complete(all);
}

void TimeIntegral::complete(const std::vector<Panel*>& panels) {
  std::vector<std::pair<double, Vector*>> missing;
  for (Panel* panel : panels) {
    // A panel's first point is its neighbour's last.
    for (std::size_t k = 1; k < panel->values.size(); ++k) {
      if (panel->values[k].empty()) missing.emplace_back(panel->time(k), &panel->values[k]);
    }
  }
  evaluations_ += missing.size();
  parallel_for(missing.size(), [&](std::size_t k) { *missing[k].second = curves_(missing[k].first); });
  for (std::size_t p = 0; p < panels.size(); ++p) {
    if (panels[p]->values[0].empty()) panels[p]->values[0] = panels[p - 1]->values.back();
    integrate(*panels[p]);
  }
}

/// The two legs of each Chebyshev polynomial over the panel.
TimeIntegral::AllLegs TimeIntegral::moments(const Panel& panel) const {
  const Clock clock{panel.start, panel.end};
  AllLegs sums(panel.values.size());
  auto knot = std::upper_bound(knots_.begin(), knots_.end(), panel.start);
  for (double low = -1; low < 1; ++knot) {
    const double high = *knot >= panel.end ? 1 : clock.place(*knot);
    const std::size_t period = leg_.period_of(*knot);
    const double rate = leg_.discount.rate(*knot);
    // Gauss's nodes serve a short piece, over which the polynomials hardly turn: the last one's phase moves by under
    // 4 radians, and the 7-point rule's remainder for such a cosine is under 1e-10.
    const bool is_short = (std::acos(low) - std::acos(high)) * double(sums.size()) < 4;
    const double half = (high - low) / 2;
    for (const Node& node : kronrod_rule()) {
      if (is_short && node.check_weight == 0) continue;
      const double x = low + half * (1 + node.x);
      const double time = clock.time(x);
      const double weight =
          half * (is_short ? node.check_weight : node.weight) * clock.speed(x) * leg_.discount.factor(time);
      const double accruing =
          leg_.accrues() ? leg_.accrual_rate(period) * (1 - rate * (time - leg_.accrual_origin(period))) : 0;
      add_chebyshev(sums, x, {weight * rate, weight * accruing});
    }
    if (*knot <= panel.end && *knot == leg_.schedule.times()[period]) add_chebyshev(sums, high, {0, leg_.jump(period)});
    low = high;
  }
  return sums;
}

void TimeIntegral::integrate(Panel& panel) const {
  const std::size_t degree = panel.values.size() - 1;
  const AllLegs weights = moments(panel);
  const ChebyshevTransform transform(degree);
  double steepest = 0;
  for (auto knot = std::upper_bound(knots_.begin(), knots_.end(), panel.start);
       knot != knots_.end() && *(knot - 1) < panel.end; ++knot) {
    steepest = std::max(steepest, std::abs(leg_.discount.rate(*knot)) *
                                      std::max(leg_.discount.factor(*(knot - 1)), leg_.discount.factor(*knot)));
  }
  credit::Legs wiggle;
  for (std::size_t order = degree - 2; order <= degree; ++order) {
    wiggle = {wiggle.protection + std::abs(weights[order].protection),
              wiggle.annuity + std::abs(weights[order].annuity)};
  }
  panel.legs.assign(size_, {});
  panel.errors.assign(size_, {});
  Vector coefficient(size_);
  Vector middle(size_);
  Vector last(size_);
  for (std::size_t order = 0; order <= degree; ++order) {
    std::fill(coefficient.begin(), coefficient.end(), 0.0);
    for (std::size_t k = 0; k <= degree; ++k) {
      const double scale = transform.weight(order, k);
      for (std::size_t c = 0; c < size_; ++c) coefficient[c] += scale * panel.values[k][c];
    }
    for (std::size_t c = 0; c < size_; ++c) {
      panel.legs[c].protection += coefficient[c] * weights[order].protection;
      panel.legs[c].annuity += coefficient[c] * weights[order].annuity;
      if (order + 1 >= degree) last[c] += std::abs(coefficient[c]) / 2;
      if (order == degree / 2 || order + 1 == degree / 2) middle[c] += std::abs(coefficient[c]) / 2;
    }
  }
  for (std::size_t c = 0; c < size_; ++c) {
    // The coefficients beyond the last are taken to keep falling at the same pace, which is slow near a kink.
    // decay / (1 - decay)^2 sums k decay^k. The floor of 0.75, the cap of 20 and the power of 6 are empirical:
    // test_reference_tranches checks that the error they give covers the true one.
    const double seen = last[c] < middle[c] ? std::pow(last[c] / middle[c], 2 / double(degree)) : 1;
    const double decay = smooth_ ? seen : std::max(seen, 0.75);
    const double miss = last[c] * std::min(20.0, decay / square(1 - decay));
    // Where they fall fast, the miss is a wiggle that the legs integrate to almost nothing.
    const double whole = std::min(1.0, std::pow(decay / 0.75, 6));
    panel.errors[c] = {miss * (whole * steepest * (panel.end - panel.start) + wiggle.protection),
                       miss * (whole * std::abs(weights[0].annuity) + wiggle.annuity)};
  }
}

credit::Legs TimeIntegral::start_weight() const {
  return {-leg_.discount.factor(leg_.start()), leg_.accrued_at(0, leg_.start())};
}

std::vector<TimeIntegral::Weight> TimeIntegral::rule() const {
  std::vector<Weight> nodes{{leg_.start(), start_weight()}};
  for (const Panel& panel : panels_) {
    const AllLegs weights = moments(panel);
    const ChebyshevTransform transform(weights.size() - 1);
    for (std::size_t k = 0; k < weights.size(); ++k) {
      credit::Legs& own = (k == 0 ? nodes.back() : nodes.emplace_back(Weight{panel.time(k), {}})).legs;
      for (std::size_t order = 0; order < weights.size(); ++order) {
        own.protection += transform.weight(order, k) * weights[order].protection;
        own.annuity += transform.weight(order, k) * weights[order].annuity;
      }
    }
  }
  nodes.back().legs.protection += leg_.discount.factor(leg_.maturity());
  return nodes;
}

TimeIntegral::AllLegs TimeIntegral::legs() const {
  AllLegs sums(size_);
  const double final_discount = leg_.discount.factor(leg_.maturity());
  const credit::Legs first = start_weight();
  for (std::size_t c = 0; c < size_; ++c) {
    sums[c] = {final_discount * at_maturity()[c] + first.protection * at_start()[c], first.annuity * at_start()[c]};
  }
  for (const Panel& panel : panels_) add(sums, panel.legs);
  return sums;
}

TimeIntegral::AllLegs TimeIntegral::errors() const {
  AllLegs sums(size_);
  for (const Panel& panel : panels_) add(sums, panel.errors);
  return sums;
}

void TimeIntegral::refine(const std::function<AllLegs(const AllLegs&)>& allowed, std::size_t most_evaluations) {
  for (int refinement = 0; refinement < kMaxRefinements && evaluations_ < most_evaluations; ++refinement) {
    report_progress(refinement / (refinement + 2.0));
    const AllLegs limits = allowed(legs());
    const auto excess = [&](const AllLegs& own) {
      double worst = 0;
      for (std::size_t c = 0; c < size_; ++c) {
        worst = std::max({worst, own[c].protection / (limits[c].protection + 1e-300),
                          own[c].annuity / (limits[c].annuity + 1e-300)});
      }
      return worst;
    };
    if (excess(errors()) <= 1) return;
    const auto worst = std::max_element(panels_.begin(), panels_.end(), [&](const Panel& a, const Panel& b) {
      return excess(a.errors) < excess(b.errors);
    });
    const std::size_t degree = worst->values.size() - 1;
    if (degree < (worst->start == 0 ? kLastDegree : kLastDegree / 2)) {
      std::vector<Vector> doubled(2 * degree + 1);
      for (std::size_t k = 0; k <= degree; ++k) doubled[2 * k] = std::move(worst->values[k]);
      worst->values = std::move(doubled);
      complete({&*worst});
      continue;
    }
    Panel left{worst->start, Clock{worst->start, worst->end}.time(0), std::vector<Vector>(kFirstDegree + 1)};
    Panel right{left.end, worst->end, left.values};
    left.values.front() = worst->values.front();
    left.values.back() = worst->values[degree / 2];
    right.values.back() = worst->values.back();
    complete({&left, &right});
    *worst = std::move(right);
    panels_.insert(worst, std::move(left));
  }
}

void TimeIntegrals::refine(const std::function<AllLegs(const AllLegs&)>& allowed, const Indices& most_evaluations) {
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const auto own_part = [&](const AllLegs& own) {
      AllLegs limits = allowed(terms.size() == 1 ? own : legs());
      for (credit::Legs& limit : limits)
        limit = {limit.protection / double(terms.size()), limit.annuity / double(terms.size())};
      return limits;
    };
    terms[k].refine(own_part, most_evaluations.empty() ? std::size_t(-1) : most_evaluations[k]);
  }
}

TimeIntegral::AllLegs TimeIntegrals::legs() const {
  AllLegs sums = terms[0].legs();
  for (std::size_t k = 1; k < terms.size(); ++k) add(sums, terms[k].legs());
  return sums;
}

TimeIntegral::AllLegs TimeIntegrals::errors() const {
  AllLegs sums = terms[0].errors();
  for (std::size_t k = 1; k < terms.size(); ++k) add(sums, terms[k].errors());
  return sums;
}

double TimeIntegrals::rise(std::size_t curve) const {
  double sum = 0;
  for (const TimeIntegral& term : terms) sum += term.at_maturity()[curve] - term.at_start()[curve];
  return sum;
}

}  // namespace bfcopula::detail
