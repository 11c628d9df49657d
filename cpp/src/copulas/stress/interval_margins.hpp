// The margins of a Gaussian or t copula with some names and factors in intervals.
#pragma once

#include "copulas/stress/given_scores.hpp"
#include "copulas/stress/truncated_scores.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

class GivenIntervals {
 public:
  GivenIntervals(ScoreModel given_model, const std::vector<Given>& columns, const std::vector<Given>& factors);

  std::size_t size() const { return ranges.size(); }
  /// Where a name stands among the given scores.
  std::optional<std::size_t> place_of(std::size_t name) const {
    return places_[name] < size() ? std::optional(places_[name]) : std::nullopt;
  }
  /// The mean of a score that is not given is these times the given scores' independent normals.
  Vector gains(Span<const Loading> loadings) const;
  /// Built on first use, since its tilts are dear and an exact sum needs none.
  const TruncatedScores& scores() const;

  const ScoreModel model;
  const ScoreLaw law;
  /// From the narrowest. A factor's column is its index plus the number of names.
  const std::vector<Given> ranges;
  /// The given scores are this times independent normals.
  const Square root;

 private:
  Vector covariances(Span<const Loading> loadings) const;
  Square root_of_given() const;

  Indices places_;
  Lazy<TruncatedScores> scores_;
};

/// Given just one interval, each margin is a ratio of bivariate probabilities.
Margins margins_given_one(const GivenIntervals& given, const Columns& columns, const Thresholds& thresholds);

/// Weighted proposals of the given scores, from a few shifts of one lattice.
class IntervalSample {
 public:
  /// Throws ImpossibleStress if none has any weight.
  explicit IntervalSample(std::shared_ptr<const GivenIntervals> given);

  double log_evidence() const { return log_evidence_; }
  double evidence_error() const { return evidence_error_; }
  /// The mean of each name's cdf given the other given scores. The error is from the spread between the shifts.
  Margins margins(const Columns& columns, const Thresholds& thresholds) const;

 private:
  /// A name's score in each proposal is its mean plus its spread times a normal or t variate.
  void locate(std::size_t name, Vector& means, Vector& spreads) const;

  std::shared_ptr<const GivenIntervals> given_;
  std::size_t size_;
  /// The independent normals over the scale, as [given score][proposal], and the sum of their squares.
  Vector normals_;
  Vector squares_;
  Vector weights_;
  double log_evidence_ = 0;
  double evidence_error_ = 0;
  /// Given all the given scores, and given all but one.
  std::shared_ptr<const ScoreLaw> laws_[2];
};

}  // namespace bfcopula::detail
