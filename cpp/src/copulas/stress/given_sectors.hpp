// Names that depend on uniform factors, under a stress: sectors, and the Fréchet families as their case of one sector.
#pragma once

#include "copulas/frechet/links.hpp"
#include "copulas/sectors/within.hpp"
#include "copulas/stress/stressed_model.hpp"

namespace bfcopula::detail {

/// The latent state of sectors, given `ranges` of the columns of `across`, and given `names`. Nothing if it cannot be
/// listed.
std::optional<GivenLatent> listed_sectors(const Copula& within, const Columns& sector, const Copula& across,
                                          const std::vector<Given>& ranges, const std::vector<Given>& names);

/// A factor is a column of `across`, whether or not it has names.
Copula sectors_given(const Copula& within, const Columns& all_sectors, const Copula& all_across,
                     const CheckedStress& stress);

/// For any other names that depend on one uniform factor. `listed` is their latent state given the stress.
/// `node_step` is as in SectorStress.
Copula one_factor_given(std::shared_ptr<const Within> names, GivenLatent listed, const CheckedStress& stress,
                        double node_step = 0);

/// What these ranges leave of a factor that all the sectors share.
std::vector<Given> as_one_factor(const std::vector<Given>& ranges);

/// `degree` is a Bernstein Fréchet copula's, or else 0. `names` are its own, or null to build them.
Copula frechet_given(const Links& links, std::size_t degree, const CheckedStress& stress,
                     std::shared_ptr<const Within> names = nullptr);

}  // namespace bfcopula::detail
