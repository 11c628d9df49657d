// The secant method on the log-odds of both sides, where tails are nearly straight, with the safeguard of Brent (1973).
#include "numerics/level_search.hpp"

#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

constexpr double kFurthestLogOdds = 700;

double log_odds_of(Probability x) { return std::log(x.u) - std::log(x.v); }
Probability from_log_odds(double x) { return {1 / (1 + std::exp(-x)), 1 / (1 + std::exp(x))}; }

class LevelSearch {
 public:
  LevelSearch(Probability level, Probability lower, Probability upper)
      : level_(level),
        low_(std::max(log_odds_of(lower), -kFurthestLogOdds)),
        high_(std::min(log_odds_of(upper), kFurthestLogOdds)) {
    const double width = gap(lower, upper);
    x_ = std::clamp(log_odds_of({lower.u + level.u * width, upper.v + level.v * width}), low_, high_);
  }

  bool is_done() const { return !(high_ - low_ > kLevelSearchWidth); }
  Probability point() const { return from_log_odds(is_done() ? high_ : x_); }

  /// Takes the cdf at `point`, and moves on.
  void step(Probability cdf) {
    const bool is_reached = !(cdf < level_);
    const double miss = log_odds_of(cdf) - log_odds_of(level_);
    (is_reached ? high_ : low_) = x_;
    const double direction = is_reached ? -1 : 1;
    double length = std::isnan(last_miss_) ? std::abs(miss) : direction * miss * (last_x_ - x_) / (miss - last_miss_);
    if (!(length >= 0) || std::isinf(last_miss_)) length = kInfinity;
    // A step that is too short to pass the root would leave the other end of the bracket where it is.
    if (length < least_step_) length = std::exchange(least_step_, 4 * least_step_);
    const double room = high_ - low_;
    if (is_reached ? low_ == -kFurthestLogOdds : high_ == kFurthestLogOdds) {
      length = std::min({length, reach_ *= 2, room / 2});
    } else if (!(length < room) || (length > earlier_length_ / 2 && length > least_step_) || ++steps_ % 12 == 0) {
      length = room / 2;
    }
    earlier_length_ = std::exchange(last_length_, length);
    last_x_ = std::exchange(x_, x_ + direction * length);
    last_miss_ = miss;
  }

 private:
  Probability level_;
  double low_;
  double high_;
  double x_ = 0;
  double last_x_ = 0;
  double last_miss_ = kNaN;
  double last_length_ = kInfinity;
  double earlier_length_ = kInfinity;
  double least_step_ = kLevelSearchWidth / 2;
  double reach_ = 2;
  int steps_ = 0;
};

}  // namespace

std::vector<Probability> least_points(const BatchCdf& cdf, const std::vector<Probability>& levels, Probability lower,
                                      Probability upper) {
  std::vector<LevelSearch> searches;
  searches.reserve(levels.size());
  for (const Probability level : levels) searches.emplace_back(level, lower, upper);
  for (std::vector<Probability> points;; points.clear()) {
    checkpoint();
    for (const LevelSearch& search : searches) {
      if (!search.is_done()) points.push_back(search.point());
    }
    if (points.empty()) break;
    cdf(points);
    auto found = points.begin();
    for (LevelSearch& search : searches) {
      if (!search.is_done()) search.step(*found++);
    }
  }
  std::vector<Probability> out;
  out.reserve(levels.size());
  for (const LevelSearch& search : searches) out.push_back(std::clamp(search.point(), lower, upper));
  return out;
}

}  // namespace bfcopula::detail
