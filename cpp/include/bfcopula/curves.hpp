#pragma once

#include <vector>

#include "bfcopula/errors.hpp"
#include "bfcopula/view.hpp"

namespace bfcopula::credit {

/// A piecewise-constant rate a year: a hazard rate, or a continuously compounded forward rate.
class Curve {
 public:
  /// A flat curve.
  Curve(double rate = 0);
  /// rates[k] holds up to times[k]. The last rate also holds beyond the last time.
  Curve(std::vector<double> times, std::vector<double> rates);
  /// The curve through discount factors or survival probabilities, log-linear between them.
  static Curve from_factors(std::vector<double> times, const std::vector<double>& factors);

  const std::vector<double>& times() const { return times_; }
  const std::vector<double>& rates() const { return rates_; }
  double rate(double time) const;
  /// The integral of the rate from 0.
  double integral(double time) const;
  /// exp(-integral): the discount factor, or the survival probability.
  double factor(double time) const;

 private:
  std::vector<double> times_;
  std::vector<double> rates_;
};

/// When the premium is paid. `accrued` is `arrears` plus the premium accrued at each loss.
enum class Premium { accrued, arrears, advance };

/// Payment times in years from today, and the year fraction that each payment covers.
class Schedule {
 public:
  /// Regular coupons counted back from maturity, so that a short period comes first.
  static Schedule regular(double maturity, double frequency = 4, Premium premium = Premium::accrued);
  /// Empty `accruals` are the gaps between the times.
  explicit Schedule(std::vector<double> times, std::vector<double> accruals = {}, Premium premium = Premium::accrued);

  const std::vector<double>& times() const { return times_; }
  const std::vector<double>& accruals() const { return accruals_; }
  Premium premium() const { return premium_; }
  double maturity() const { return times_.back(); }

 private:
  std::vector<double> times_;
  std::vector<double> accruals_;
  Premium premium_;
};

/// The two legs of a contract, for a notional of 1.
struct Legs {
  double protection = 0;
  /// The value of a premium of 1 a year.
  double annuity = 0;

  /// The par spread a year, not in basis points.
  double spread() const { return protection / annuity; }
  double upfront(double coupon) const { return protection - coupon * annuity; }
};

/// A credit default swap on one name, in closed form.
Legs price_cds(const Curve& hazard, double recovery, const Schedule& schedule, const Curve& discount);

/// The piecewise-constant hazard that reprices par spreads (a year, not in basis points) at rising tenors.
Curve bootstrap_hazard(const std::vector<double>& tenors, const std::vector<double>& spreads, double recovery,
                       const Curve& discount, double frequency = 4, Premium premium = Premium::accrued);

}  // namespace bfcopula::credit
