// The margins of stressed sectors that have no latent state. A name's needs only its own factor's distribution.
#pragma once

#include "copulas/stress/factor_posterior.hpp"

namespace bfcopula::detail {

class SectorMargins {
 public:
  /// `factors` are the sectors' factors given everything.
  SectorMargins(SectorStress stress, const Copula& factors);

  Margins operator()(const Columns& columns, const Thresholds& thresholds) const;

 private:
  /// Cells of a factor, within each of which the names' probabilities are taken to be level.
  struct Cells {
    Vector middles;
    Vector masses;
    /// The relative error of the masses, apart from sampling.
    double error = 0;
  };
  Cells cells_of(std::size_t sector, const Edges& edges) const;
  /// With its error.
  std::pair<Probability, double> margin(const Given& name, Probability x, const Cells& cells) const;

  SectorStress stress_;
  Copula factors_;
  /// Each factor's sorted draws, or none if the factors' own margins are exact.
  std::vector<Vector> draws_;
  /// By sector, unless they depend on the name's threshold.
  std::vector<Cells> cells_;
};

}  // namespace bfcopula::detail
