#pragma once

#include "fitting/trainers/trainers.hpp"

namespace bfcopula::detail {

/// Fits a mixture whose first part has these distortions, and whose other parts have their partners.
Fit fit_distorted_mixture(const std::vector<Recipe>& parts, MatrixView<const double> u, const FitOptions& options,
                          const std::vector<Distortion>& distortion);

}  // namespace bfcopula::detail
