#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "bfcopula/copula.hpp"

namespace bfcopula {

BFCOPULA_API Copula independence(std::size_t dim);
BFCOPULA_API Copula comonotonic(std::size_t dim);
BFCOPULA_API Copula countermonotonic();

/// Xie, Wang, Yang and Guo. Weights are non-negative with positive + negative <= 1; an empty `negative` is zero.
BFCOPULA_API Copula bernstein_frechet(std::vector<double> positive, std::vector<double> negative, std::size_t m);
/// The C^{A,B} copula of Yang, Qi and Wang (2009).
BFCOPULA_API Copula factor_frechet(std::vector<double> positive, std::vector<double> negative = {});
/// A factor Fréchet copula whose pairs have Gaussians of correlation +-stand_in in place of M and W.
BFCOPULA_API Copula smooth_factor_frechet(std::vector<double> positive, std::vector<double> negative, double stand_in);

BFCOPULA_API Copula gaussian(MatrixView<const double> corr);
BFCOPULA_API Copula gaussian_one_factor(std::vector<double> loadings);
BFCOPULA_API Copula student_t(MatrixView<const double> corr, double df);
BFCOPULA_API Copula student_t_one_factor(std::vector<double> loadings, double df);
BFCOPULA_API Copula clayton(double theta, std::size_t dim = 2);
BFCOPULA_API Copula gumbel(double theta, std::size_t dim = 2);
/// As for Clayton, a negative theta needs two columns.
BFCOPULA_API Copula frank(double theta, std::size_t dim = 2);

/// The checkerboard copula of the data's ranks. Tied rows share their joint rank interval.
BFCOPULA_API Copula empirical(MatrixView<const double> data);
/// Mass spread evenly over listed cells of a grid. Each row of `cells` holds one cell's indices, from 0.
BFCOPULA_API Copula checkerboard(const std::vector<std::size_t>& m, MatrixView<const std::size_t> cells,
                                 std::vector<double> probabilities);
/// Probabilities for those cells with uniform margins and the odds ratios of `counts`: the limit of iterative
/// proportional fitting. Zeros stay zeros, and a table whose zeros leave no such probabilities is refused.
BFCOPULA_API std::vector<double> with_uniform_margins(const std::vector<std::size_t>& m,
                                                      MatrixView<const std::size_t> cells,
                                                      const std::vector<double>& counts,
                                                      const Execution& execution = {});
/// Yang, Chen, Wang and Wang (2015). `m` has one degree, or one for each column.
BFCOPULA_API Copula composite_bernstein(const Copula& target, const Copula& base, const std::vector<std::size_t>& m);

/// The distortion D of a mixture's first component. The others take E, where alpha D + (1 - alpha) E is the identity.
struct Distortion {
  enum class Kind { none, power, rational, exponential, table };
  /// A point of a table. Between two knots, D is the cubic with these values and slopes.
  struct Knot {
    double u;
    double value;
    double slope_before;
    double slope_after;
  };

  Kind kind = Kind::none;
  /// Used by `power` and `exponential`.
  double beta = 0;
  /// Used by `table`.
  std::vector<Knot> knots = {};
};

/// Straight lines through the points (u, values), which must rise from (0, 0) to (1, 1).
BFCOPULA_API Distortion tabulated_distortion(const std::vector<double>& u, const std::vector<double>& values);
/// A table within about 1e-9 of a continuous function that rises from 0 at 0 to 1 at 1.
BFCOPULA_API Distortion tabulated_distortion(const std::function<double(double)>& function);

/// `distortion` is empty, or has one entry, or one for each column.
BFCOPULA_API Copula mixture(std::vector<Copula> components, std::vector<double> weights,
                            std::vector<Distortion> distortion = {});
/// The distorted mix of Li, Yuen and Yang (2014). Each component has no distortion, one, or one for each column. Those
/// with none share what the others leave, so that the weighted distortions sum to the identity.
BFCOPULA_API Copula distorted_mixture(std::vector<Copula> components, std::vector<double> weights,
                                      std::vector<std::vector<Distortion>> by_component);
/// Shao and Zhang: a Gaussian copula with weight alpha, and a factor Fréchet copula.
BFCOPULA_API Copula distorted_gab(const Copula& gaussian, const Copula& frechet, double alpha,
                                  std::vector<Distortion> distortion = {});

}  // namespace bfcopula
