// The number of claims in a compound.
#pragma once

#include <deque>

#include "margins/compound/signed_pmf.hpp"

namespace bfcopula::detail {

class ClaimCount {
 public:
  struct TailError {
    double relative = 0;
    double absolute = 0;
  };

  /// Throws unless the margin is on the whole numbers from 0.
  explicit ClaimCount(const MarginTable& margin);

  /// Its `beyond` is the probability of the counts that are too many to list.
  const SignedPmf& pmf() const { return halvings_.front(); }
  /// In steps of 2^halvings. That serves where the sum changes smoothly over so many claims.
  const SignedPmf& in_steps(std::size_t halvings);
  /// log E z^N, for z in (0, 1].
  double log_generating(double z) const;
  /// The probability that exactly j claims are of a `counted` kind, up to `most` of them, and all the others of a kind
  /// that is `ignored`. With `but_one`, that is for all but one of the claims, summed over which it is.
  SignedPmf only_of_kinds(double ignored, double counted, bool but_one, std::int64_t most, double cutoff) const;
  /// What the count's own error adds to that of a compound's cdf at this level.
  double error_at(Probability level) const;

  const MarginTable& table;
  const Estimate mean;

 private:
  /// Of its tail probabilities; and, where it is an estimate, the bounds for its lower and its upper tail.
  double relative_error_ = 0;
  std::array<std::vector<TailError>, 2> errors_;
  std::deque<SignedPmf> halvings_;
};

}  // namespace bfcopula::detail
