// Each bound is held between a rearrangement, which some copula attains, and an outer bound, which none can pass.
#include "aggregation/method.hpp"
#include "bfcopula/bounds.hpp"
#include "insurance/bounds/arrangement.hpp"
#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

constexpr int kFirstRowBits = 8;
/// Fewer rows may miss a rare atom, so the search does not give up on them.
constexpr std::size_t kLeastFinalRows = 1 << 12;
/// These keep a bound to a few seconds, and about 250 MB.
constexpr std::size_t kMaxArrangedRows = 1 << 20;
constexpr std::size_t kMaxArrangedCells = 1 << 23;
constexpr double kLeastCellWidth = 1e-12;

std::vector<std::uint32_t> all_rows(const Arrangement& rows) { return rows.rows_under(kInfinity).first; }

/// Where only a few rows fall short, as beside a giant, finer cells in those alone may do.
double least_sum_with_finer_rows(const Arrangement& rows, double target, double step, std::size_t budget) {
  constexpr int kBits = 2;
  const auto [short_rows, others] = rows.rows_under(target);
  const std::size_t count = short_rows.size() << kBits;
  if (count == 0 || count > budget || rows.cell_width() < kLeastCellWidth) return rows.least_sum();
  Arrangement finer = rows.split(short_rows, kBits);
  finer.rearrange(target, step);
  return std::max(rows.least_sum(), std::min(others, least_sum_with_finer_rows(finer, target, step, budget - count)));
}

/// Finds the most that any coupling makes the parts' least sum. Sums are measured from the least possible one.
class Bracket {
 public:
  Bracket(const TailParts& parts, double tol) : parts_(parts) {
    const Estimate outer = outer_bound(parts, false);
    double spreads = 0;
    for (const TailPart& part : parts) {
      least_ += part.at(1);
      rounding_ += 1e-11 * std::abs(part.at(1));
      spreads += part.margin().spread();
    }
    allowed_ = std::max(tol * std::max(std::abs(outer.value), spreads / double(parts.size())), 10 * rounding_);
    narrow_to(outer);
  }

  Measure close() {
    const std::size_t most = std::min(kMaxArrangedRows, kMaxArrangedCells / parts_.size());
    Arrangement rows(parts_, room_);
    bool is_thorough = false;
    for (int bits = kFirstRowBits; gap() > goal();) {
      const double earlier_gap = gap();
      rows = rows.split(all_rows(rows), bits);
      rows.rearrange(target(), step());
      attained_ = std::max(attained_, least_sum_with_finer_rows(rows, target(), step(), 2 * rows.rows()));
      // Finer cells close the gap in proportion, unless the outer bound is out of reach.
      const bool is_last = 2 * rows.rows() > most;
      const bool has_stalled = is_last || gap() > 0.7 * earlier_gap;
      if (gap() > goal() && has_stalled && !std::exchange(is_thorough, true)) narrow_to(outer_bound(parts_, true));
      if (gap() <= goal()) break;
      if (has_stalled) {
        const double highest = highest_in_reach(rows);
        if (is_last || (highest < target() && highest - attained_ <= goal() && rows.rows() >= kLeastFinalRows))
          return at(highest < room_ ? (attained_ + highest) / 2 : room_);
      }
      bits = int(std::clamp(std::ceil(std::log2(gap() / goal())), 1.0, 4.0));
      while (rows.rows() << bits > most) --bits;
    }
    return at(room_);
  }

 private:
  double gap() const { return room_ - attained_; }
  double goal() const { return std::max(allowed_ - inherited_, allowed_ / 2); }
  double target() const { return room_ - goal(); }
  double step() const { return goal() / 16; }

  void narrow_to(Estimate outer) {
    if (!(outer.value - least_ < room_)) return;
    room_ = std::max(outer.value - least_, attained_);
    inherited_ = outer.error + rounding_ + 1e-11 * room_;
  }
  /// The cells' greatest values suggest how far finer ones could still lead. They prove nothing.
  double highest_in_reach(const Arrangement& rows) const {
    Arrangement upper = rows.split(all_rows(rows), 0, true);
    upper.rearrange(room_, step());
    return std::max(attained_, std::min(upper.least_sum(), room_));
  }
  Measure at(double sum) const {
    const double error = std::max(sum - attained_, room_ - sum) + inherited_;
    return {least_ + sum, error, error <= allowed_};
  }

  const TailParts& parts_;
  double least_ = 0;
  double rounding_ = 0;
  double allowed_ = 0;
  /// The bracket's ends, and what the margins' own errors add to it.
  double attained_ = 0;
  double room_ = kInfinity;
  double inherited_ = 0;
};

}  // namespace

}  // namespace bfcopula::detail

namespace bfcopula::insurance {

ValueAtRiskBounds value_at_risk_bounds(const std::vector<Margin>& margins, double level, double tol,
                                       const Execution& execution) {
  using namespace detail;
  const ExecutionScope scope(execution);
  const Probability at = checked_level(level);
  require(!margins.empty(), "margins is empty");
  require(margins.size() <= kMaxArrangedCells >> kFirstRowBits, "the bounds take at most ",
          kMaxArrangedCells >> kFirstRowBits, " margins, but there are ", margins.size());
  require(tol >= 1e-9 && tol < 1, "tol must lie in [1e-9, 1), but is ", tol);
  Measure sides[2];
  parallel_for(2, [&](std::size_t side) {
    TailParts parts;
    for (const Margin& margin : margins) parts.emplace_back(MarginHandles::table(margin), at, side == 1);
    sides[side] = Bracket(parts, tol).close();
  });
  return {{0.0 - sides[0].value, sides[0].error, sides[0].resolved}, sides[1]};
}

}  // namespace bfcopula::insurance
