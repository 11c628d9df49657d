#pragma once

#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// A margin's part above a level; or minus its part below the level. The worst value at risk is the most that the least
/// sum of the former can be, and the best is minus that of the latter. A depth is the share of the part that lies above
/// a value.
class TailPart {
 public:
  TailPart(const MarginTable& margin, Probability level, bool is_upper)
      : margin_(&margin),
        mass_(is_upper ? level.v : level.u),
        rest_(is_upper ? level.u : level.v),
        is_upper_(is_upper) {}

  const MarginTable& margin() const { return *margin_; }
  bool is_upper() const { return is_upper_; }
  /// With this share more probability.
  TailPart widened(double share) const {
    TailPart out = *this;
    out.mass_ += share * std::min(mass_, rest_);
    out.rest_ -= share * std::min(mass_, rest_);
    return out;
  }

  /// It falls with the depth. As for the value at risk itself, a level that ties with an atom's is reached by it.
  double at(double depth) const {
    if (depth <= 0) return is_upper_ ? margin_->greatest() : -margin_->least();
    const Probability level = level_at(depth);
    return signed_value(margin_->quantile({level.u * (1 - 1e-12), level.v * (1 + 1e-12) + kEpsilon / 2}));
  }
  double depth_of(double value) const {
    return std::min((is_upper_ ? margin_->cdf(value).v : margin_->cdf_before(-value).u) / mass_, 1.0);
  }
  /// The mean over the depths from `top` to `top + width`, which may be infinite.
  double mean_over(double top, double width) const {
    if (width == 0) return at(top);
    const Probability outer = level_at(top);
    const Probability inner = level_at(top + width);
    return is_upper_ ? margin_->mean_between(inner, outer) : -margin_->mean_between(outer, inner);
  }
  /// What the margin's own error may add to that.
  double error_over(double top, double width) const {
    const double mean = mean_over(top, width);
    const auto moved = [this](double depth) {
      const double error = margin_->error_at(level_at(depth));
      return error > 1e-12 ? std::max(depth - error / mass_, depth / 2) : depth;
    };
    const double shifted = std::abs(mean_over(moved(top), std::max(moved(top + width) - moved(top), 0.0)) - mean);
    if (top > 0 || width == 0) return shifted;
    const double edge = signed_value(at(width));
    return shifted + (is_upper_ ? margin_->excess(edge) : margin_->shortage(edge)).error / (mass_ * width);
  }

 private:
  double signed_value(double value) const { return is_upper_ ? value : -value; }
  Probability level_at(double depth) const {
    depth = std::min(depth, 1.0);
    const Probability level{mass_ * depth, rest_ + mass_ * (1 - depth)};
    return is_upper_ ? level.flipped() : level;
  }

  const MarginTable* margin_;
  double mass_;
  double rest_;
  bool is_upper_;
};

using TailParts = std::vector<TailPart>;

/// Whether a part is the same as the one before it.
inline bool repeats(const TailParts& parts, std::size_t i) {
  return i > 0 && &parts[i].margin() == &parts[i - 1].margin();
}

/// No coupling gives the parts a larger least sum. The error is from the margins' own. A thorough search takes
/// more starts, which helps among the bumps of a table.
Estimate outer_bound(const TailParts& parts, bool is_thorough);

}  // namespace bfcopula::detail
