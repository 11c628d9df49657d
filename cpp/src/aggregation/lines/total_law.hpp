// What the two methods for an insurer's total have in common.
#pragma once

#include "bfcopula/insurance.hpp"
#include "copulas/model.hpp"
#include "margins/margin_table.hpp"

namespace bfcopula::detail {

/// Its arguments have been checked, and what they ask for is finite.
class TotalLaw {
 public:
  TotalLaw(const Copula& model, std::vector<Margin> lines, const PricingOptions& settings)
      : copula(model), options(settings), margins_(std::move(lines)) {}
  TotalLaw(const TotalLaw&) = delete;
  TotalLaw& operator=(const TotalLaw&) = delete;
  virtual ~TotalLaw() = default;

  /// The loss lies within the lines' range.
  virtual Measure sf(double loss) const = 0;
  virtual Measure quantile(Probability level) const = 0;
  /// Each layer lies within the lines' range. It need only be accurate beside `size`, if that is larger.
  virtual std::vector<Measure> layers(const std::vector<Layer>& layers, double size) const = 0;
  /// Each line's mean in the tail, which begins at `edge`.
  virtual std::vector<Measure> tail_means(Probability level, double edge) const = 0;
  /// Every path's total, sorted; empty for the exact method.
  virtual Vector totals() const { return {}; }

  const MarginTable& margin(std::size_t line) const { return MarginHandles::table(margins_[line]); }
  template <class Figure>
  double sum_of(const Figure& figure) const {
    double sum = 0;
    for (std::size_t i = 0; i < margins_.size(); ++i) sum += figure(margin(i));
    return sum;
  }
  double least() const {
    return sum_of([](const MarginTable& own) { return own.least(); });
  }
  double greatest() const {
    return sum_of([](const MarginTable& own) { return own.greatest(); });
  }
  /// No quantile of the total is above this, whatever the copula.
  double quantile_bound(Probability level) const {
    const Probability shared = Probability::of(level.v / double(margins_.size())).flipped();
    return sum_of([shared](const MarginTable& own) { return own.quantile(shared); });
  }

  const Copula copula;
  const PricingOptions options;

 private:
  std::vector<Margin> margins_;
};

struct InsuranceHandles {
  static insurance::Total wrap(std::shared_ptr<const TotalLaw> law) { return insurance::Total(std::move(law)); }
  static const TotalLaw& law(const insurance::Total& total) { return *total.law_; }
};

std::shared_ptr<const TotalLaw> exact_total(const Copula& copula, std::vector<Margin> margins,
                                            const PricingOptions& options);
/// `totals` is empty, or what an earlier run of the same simulation gave.
std::shared_ptr<const TotalLaw> simulated_total(const Copula& copula, std::vector<Margin> margins,
                                                const PricingOptions& options, Vector totals = {});

}  // namespace bfcopula::detail
