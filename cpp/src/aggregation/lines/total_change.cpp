// An exact total's change. Two totals' lattices differ, so their errors do not cancel, and both are found again more
// closely.
#include "aggregation/lines/sum_of_lines.hpp"

namespace bfcopula::detail {

std::shared_ptr<const SumOfLines> SumOfLines::refined() const {
  constexpr double kTightening = 1e-2;
  return refined_.get([this] {
    PricingOptions closer = options;
    closer.tol = std::max(kTightening * options.tol, std::min(options.tol, 1e-8));
    return exact_total(inputs, closer);
  });
}

std::optional<Measure> SumOfLines::change_from(const SumDistribution& earlier, RiskMeasure measure,
                                               Probability level) const {
  const auto* const before = dynamic_cast<const SumOfLines*>(&earlier);
  if (before == nullptr || options.method != Method::exact || earlier.options.method != Method::exact)
    return SumDistribution::change_from(earlier, measure, level);
  const std::shared_ptr<const SumOfLines> from = before->refined();
  const std::shared_ptr<const SumOfLines> to = refined();
  if (!from || !to) return std::nullopt;
  const Measure first = from->measure(measure, level);
  const Measure last = to->measure(measure, level);
  return Measure{last.value - first.value, last.error + first.error};
}

}  // namespace bfcopula::detail
