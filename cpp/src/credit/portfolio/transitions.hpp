// A transition matrix as agencies print it, turned into cuts of a name's U (Gupton, Finger and Bhatia, 1997).
#pragma once

#include "bfcopula/loss_law.hpp"
#include "copulas/model.hpp"

namespace bfcopula::detail {

class Transitions {
 public:
  explicit Transitions(const credit::Bonds& bonds);

  /// A grade's probabilities, summed from default upwards. The name is for errors.
  const std::vector<Probability>& cuts_from(std::size_t grade, const std::vector<std::string>& names,
                                            std::size_t name) const;

 private:
  std::size_t grades_;
  std::vector<std::vector<Probability>> cuts_;
};

}  // namespace bfcopula::detail
