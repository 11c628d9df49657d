// A latent state given some columns. Each state's weight is multiplied by their probabilities or densities in it, and
// their own probabilities are restricted to their ranges.
#pragma once

#include "copulas/conditioning.hpp"
#include "copulas/stress/stressed.hpp"

namespace bfcopula::detail {

/// What is given has no probability, or no density.
class ImpossibleStress : public InvalidArgument {
 public:
  ImpossibleStress() : InvalidArgument("the stress is impossible") {}
};

class GivenLatent {
 public:
  /// `prior` multiplies the weights of a base whose finite states do not depend on the thresholds, or is empty.
  GivenLatent(const Copula& base, std::vector<Given> given, Vector prior = {});
  /// The evidence alone, to about six digits: enough for the weight of a component that is only sampled.
  static double rough_log_evidence(const Copula& base, std::vector<Given> given);

  /// The log of what is given: its probability, or its density in the columns that have values.
  double log_evidence() const { return log_prior + log_evidence_; }
  LatentTraits traits() const { return model_of(base_).latent_traits(); }
  /// The thresholds may leave out the base's last columns, if its states have no groups.
  Latent latent(const Thresholds& thresholds, const Resolution& resolution) const;
  Margins margins(const Columns& columns, const Thresholds& thresholds) const;

  /// The log of the probability or density of what the base is already given.
  double log_prior = 0;

 private:
  /// `agreement` is how near the logs of the evidence under a rule and under its check must come.
  void find_evidence(Resolution resolution, double agreement);
  /// `base` is a margin of the whole that holds all that is given. The thresholds cover it.
  Latent checked_latent(const Model& base, const std::vector<Given>& given, Thresholds thresholds,
                        Resolution resolution) const;

  Copula base_;
  std::vector<Given> given_;
  Vector prior_;
  double log_evidence_ = 0;
  /// The log of the most that any state's weight is multiplied by.
  double log_gain_ = 0;
};

/// Thresholds of `dim` columns that hold these at `columns`, and 0 elsewhere.
Thresholds placed_among(const Thresholds& thresholds, const Columns& columns, std::size_t dim);
/// The states of some of the `dim` columns. They must have no groups.
Latent picked_columns(Latent latent, const Columns& columns, std::size_t dim);
/// 0, 1, 2, ...
Columns first_columns(std::size_t count);

/// P(U <= x) for a U that equals `value`. A reflection asks `downward` for P(U < x).
inline Probability step_at(Probability value, Probability x, bool downward) {
  return (downward ? value < x : !(x < value)) ? kOne : kZero;
}

}  // namespace bfcopula::detail
