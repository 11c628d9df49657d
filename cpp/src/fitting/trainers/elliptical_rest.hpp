// The rows of a Gaussian or t fit that have gaps or intervals.
#pragma once

#include "copulas/elliptical/box_likelihood.hpp"
#include "fitting/driver/trainer.hpp"

namespace bfcopula::detail {

/// Weights are those of these rows alone, and may be null.
class EllipticalRest {
 public:
  explicit EllipticalRest(const Boxes& rows);

  Trainer::Accuracy accuracy() const { return accuracy_; }
  void refine() { draws_ = kReportedDraws; }
  const Boxes& rows() const { return rows_; }
  std::size_t draws() const { return draws_; }
  /// They are kept until `df` changes.
  const InnovationLaws& laws(double df);

  /// Each correlation needs a row that has both of its columns.
  void require_every_pair(const double* weights, const Names& names) const;
  /// Adds the scatter of the normal scores' means over their sides.
  void add_mean_scores(const double* weights, Square& scatter) const;
  void log_likelihood(const Square& corr, double df, double* out);
  /// Also adds the expected scatter of the unseen scores, which the likelihood's gradient gives (Fisher's identity).
  void add_expected_scatter(const Square& corr, double df, const double* weights, double* out, Square& scatter);

 private:
  Square evaluate(const Square& corr, double df, const double* weights, bool with_gradient, double* out);

  Boxes rows_;
  std::size_t draws_;
  Trainer::Accuracy accuracy_ = Trainer::Accuracy::exact;
  std::unique_ptr<InnovationLaws> laws_;
};

/// Coarse values correlate less than the scores behind them. This undoes that, exactly for correlations near 0 and 1,
/// as far as the matrix stays positive definite. `kept` is the share of each score's variance that its means have.
Square without_attenuation(const Square& corr, const Vector& kept);

}  // namespace bfcopula::detail
