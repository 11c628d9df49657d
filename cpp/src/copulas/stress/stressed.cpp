// Checks a stress, and builds the model given it.
#include "copulas/stress/stressed.hpp"

namespace bfcopula::detail {

Copula stressed(const Copula& copula, const Stress& stress) {
  require<Unsupported>(stress.empty(), "the ", model_of(copula).describe().family, " copula takes no stress");
  return copula;
}

}  // namespace bfcopula::detail
