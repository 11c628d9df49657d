// Covers on a whole sum, as one rising map from its gross value to its net one.
#pragma once

#include "bfcopula/pricing.hpp"
#include "numerics/probability.hpp"

namespace bfcopula::detail {

/// The gross values from `from` to `to`, which all leave the same net value.
struct CededRange {
  double from;
  double to;
  double net;
};

/// Between the ceded ranges, the net value rises as the gross one does.
class Covers {
 public:
  /// With one more cover, on what these leave.
  Covers with(Layer cover) const {
    const double top = cover.attach + cover.limit;
    const CededRange added{least_gross(cover.attach), greatest_gross(top), cover.attach};
    if (cover.limit == 0 || std::isinf(added.from)) return *this;
    Covers out;
    for (const CededRange& range : ranges_) {
      if (range.to < added.from) out.ranges_.push_back(range);
    }
    out.ranges_.push_back(added);
    for (const CededRange& range : ranges_) {
      if (range.from > added.to) out.ranges_.push_back({range.from, range.to, range.net - cover.limit});
    }
    return out;
  }

  /// Rising, and apart.
  const std::vector<CededRange>& ranges() const { return ranges_; }
  bool is_unlimited() const { return !ranges_.empty() && std::isinf(ranges_.back().to); }
  /// The range that holds a gross value, or null.
  const CededRange* range_at(double gross) const {
    for (const CededRange& range : ranges_) {
      if (gross >= range.from - slack(range.from) && gross <= range.to + slack(range.to)) return &range;
    }
    return nullptr;
  }

  double net(double gross) const {
    if (const CededRange* range = range_at(gross)) return range->net;
    double out = gross;
    for (const CededRange& range : ranges_) out = gross > range.to ? range.net + (gross - range.to) : out;
    return out;
  }
  /// The share of a gross value that is retained. No range may start below 0.
  double share(double gross) const { return ranges_.empty() || gross <= ranges_[0].from ? 1 : net(gross) / gross; }

  /// The ends of the gross values that leave this net one. They are infinite if it is out of reach.
  double least_gross(double value) const { return gross_at(value, &CededRange::from); }
  double greatest_gross(double value) const { return gross_at(value, &CededRange::to); }

 private:
  /// Three losses of 0.6 meet an attachment of 1.8, whatever the rounding.
  static double slack(double value) { return 1e-12 * std::abs(value); }

  double gross_at(double value, double CededRange::* end) const {
    double out = value;
    for (const CededRange& range : ranges_) {
      if (std::abs(value - range.net) <= slack(range.net)) return range.*end;
      if (value > range.net) out = range.to + (value - range.net);
    }
    return out;
  }

  std::vector<CededRange> ranges_;
};

}  // namespace bfcopula::detail
