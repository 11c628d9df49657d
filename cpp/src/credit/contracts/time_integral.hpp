#pragma once

#include <functional>

#include "credit/curves/premium_leg.hpp"

namespace bfcopula::detail {

/// Turns curves f(t), with f(0) = 0, into legs: the integral of the discount factor against df from the start, and the
/// premium that notional f(t) would earn. The curves are costly, so they are interpolated on Chebyshev panels and need
/// not be evaluated at every payment time.
class TimeIntegral {
 public:
  using Curves = std::function<Vector(double time)>;
  using AllLegs = std::vector<credit::Legs>;

  /// The curves may have kinks at `kinks`. Unless they are `smooth`, they may have others, or sharp turns.
  TimeIntegral(const PremiumLeg& leg, Vector kinks, bool smooth, std::size_t size, Curves curves);

  /// Refines until each curve's errors are within allowed(its legs and all the others'), or a limit is reached.
  void refine(const std::function<AllLegs(const AllLegs&)>& allowed, std::size_t most_evaluations = std::size_t(-1));

  AllLegs legs() const;
  AllLegs errors() const;
  const Vector& at_maturity() const { return panels_.back().values.back(); }
  const Vector& at_start() const { return panels_.front().values.front(); }
  /// At how many times the curves have been evaluated.
  std::size_t evaluations() const { return evaluations_; }

  struct Weight {
    double time;
    credit::Legs legs;
  };
  /// The present points, with the weights that turn any curve's values there into its legs.
  std::vector<Weight> rule() const;

 private:
  struct Panel {
    double time(std::size_t point) const;

    double start;
    double end;
    /// At the Chebyshev points, in rising time.
    std::vector<Vector> values;
    AllLegs legs = {};
    AllLegs errors = {};
  };

  void complete(const std::vector<Panel*>& panels);
  /// What is lost before a forward start is not paid for, and earns nothing.
  credit::Legs start_weight() const;
  void integrate(Panel& panel) const;
  AllLegs moments(const Panel& panel) const;

  const PremiumLeg& leg_;
  Vector knots_;
  bool smooth_;
  std::size_t size_;
  Curves curves_;
  std::vector<Panel> panels_;
  std::size_t evaluations_ = 0;
};

/// The sum of several integrals of the same shape, each on times of its own.
class TimeIntegrals {
 public:
  using AllLegs = TimeIntegral::AllLegs;

  /// They share what is `allowed` for their sum equally. `most_evaluations` has a limit for each, or is empty.
  void refine(const std::function<AllLegs(const AllLegs&)>& allowed, const Indices& most_evaluations = {});
  AllLegs legs() const;
  AllLegs errors() const;
  /// How far a curve rises from the start to maturity.
  double rise(std::size_t curve) const;

  std::vector<TimeIntegral> terms;
};

}  // namespace bfcopula::detail
