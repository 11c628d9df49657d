// The likelihood of boxes under the Gaussian and t copulas, and its derivatives in the correlations.
#pragma once

#include "copulas/elliptical/boxes.hpp"

namespace bfcopula::detail {

/// Points and a row's last interval are exact. Its other intervals are drawn in turn within their sides (Genz and
/// Bretz, 2002), on points that depend only on the row, so that the result is a smooth function of the model.
struct EllipticalBoxes {
  const Correlation& corr;
  const InnovationLaws& laws;
  /// About how many draws each row gets, for each time that it counts.
  std::size_t draws;

  /// `gradient` may be null. Otherwise it gains the sum of `weights` (null for 1) times each row's derivatives, in
  /// each entry of the matrix as if its mirror image stood still. A row of weight 0 is skipped, and gets 0.
  void evaluate(const Boxes& rows, double* out, const double* weights = nullptr, Square* gradient = nullptr) const {
    evaluate_near(rows, rows, out, weights, gradient);
  }
  /// The same on the draws of `plan`, whose rows differ slightly from these.
  void evaluate_near(const Boxes& plan, const Boxes& rows, double* out, const double* weights, Square* gradient) const;
};

/// The draws of a likelihood that is reported.
constexpr std::size_t kReportedDraws = 256;

/// The draws of a likelihood that is being maximised: fewer, and fewer still for much data.
std::size_t draws_for_search(const Boxes& rows);

}  // namespace bfcopula::detail
