#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "bfcopula/errors.hpp"
#include "bfcopula/execution.hpp"
#include "bfcopula/view.hpp"

namespace bfcopula {

namespace detail {
class Model;
struct Handles;
}  // namespace detail

/// A corner of the unit square. In `lower_upper` the row's coordinate is low and the column's is high.
enum class Corner { lower, upper, lower_upper, upper_lower };

/// What is given of some columns, in one scenario or in many. Each matrix has a row for each scenario, and a column for
/// each of `columns`. A column lies in (lower, upper], or equals them where they are the same.
struct Conditions {
  std::vector<std::size_t> columns;
  MatrixView<const double> lower;
  /// Leave it out to give values.
  MatrixView<const double> upper = {};
};

/// An immutable model: cheap to copy, and safe to share between threads. families.hpp makes them.
///
/// Points are the rows of a matrix with dim() columns and values in [0, 1]. An `error` buffer receives
/// the estimated error of numerical integration, which is 0 for a closed form.
class BFCOPULA_API Copula {
 public:
  // No moves: a handle is never empty.
  Copula(const Copula&) = default;
  Copula& operator=(const Copula&) = default;
  ~Copula() = default;

  std::size_t dim() const;
  /// The family's name in the model format, such as "bernstein_frechet".
  std::string family() const;
  /// The columns' names, or none.
  const std::vector<std::string>& names() const;
  Copula with_names(std::vector<std::string> names) const;
  /// A numeric field of the model format, such as "positive". Matrices are row-major.
  std::vector<double> parameter(const std::string& field) const;
  /// The models in a field of the model format, such as "target" or "components".
  std::vector<Copula> parts(const std::string& field) const;
  bool has_density() const;
  /// Whether the coordinates are independent given a state, so that pricing needs no simulation.
  bool has_latent_state() const;

  /// P(U <= u in every coordinate).
  void cdf(MatrixView<const double> u, Span<double> out, const Execution& execution = {}) const;
  void cdf(MatrixView<const double> u, Span<double> out, Span<double> error, const Execution& execution) const;
  /// P(U > u in every coordinate).
  void sf(MatrixView<const double> u, Span<double> out, const Execution& execution = {}) const;
  void sf(MatrixView<const double> u, Span<double> out, Span<double> error, const Execution& execution) const;
  /// P(lower < U <= upper in every coordinate). `error` may be empty.
  void box_probability(MatrixView<const double> lower, MatrixView<const double> upper, Span<double> out,
                       Span<double> error = {}, const Execution& execution = {}) const;
  void pdf(MatrixView<const double> u, Span<double> out, const Execution& execution = {}) const;
  void logpdf(MatrixView<const double> u, Span<double> out, const Execution& execution = {}) const;

  /// Fills `out` with rows start, start + 1, ... of the seed's sample, strictly inside (0, 1).
  void rvs(MatrixView<double> out, std::uint64_t seed, std::uint64_t start = 0, const Execution& execution = {}) const;
  /// Maps rows of uniforms_per_row() independent uniforms, such as Sobol points, to a sample. It needs no density.
  void from_uniforms(MatrixView<const double> z, MatrixView<double> out, const Execution& execution = {}) const;
  std::size_t uniforms_per_row() const;
  /// Samples with the given columns held at `values`. `out` has all dim() columns.
  void conditional_rvs(const std::vector<std::size_t>& columns, const std::vector<double>& values,
                       MatrixView<double> out, std::uint64_t seed, const Execution& execution = {}) const;
  /// The same with each given column in (lower, upper], or held at that value where the two are equal.
  void conditional_rvs(const std::vector<std::size_t>& columns, const std::vector<double>& lower,
                       const std::vector<double>& upper, MatrixView<double> out, std::uint64_t seed,
                       const Execution& execution = {}) const;
  /// P(U <= u) for one column, given others. `out` has a row for each scenario. So has `u`, or else one row for all of
  /// them. `error` may be empty.
  void conditional_cdf(std::size_t column, MatrixView<const double> u, const Conditions& given, MatrixView<double> out,
                       MatrixView<double> error = {}, const Execution& execution = {}) const;
  /// The least u at which that reaches q.
  void conditional_ppf(std::size_t column, MatrixView<const double> q, const Conditions& given, MatrixView<double> out,
                       MatrixView<double> error = {}, const Execution& execution = {}) const;
  /// Each coordinate's cdf given those before it.
  void rosenblatt(MatrixView<const double> u, MatrixView<double> out, const Execution& execution = {}) const;
  void inverse_rosenblatt(MatrixView<const double> z, MatrixView<double> out, const Execution& execution = {}) const;

  /// The copula of these columns, in this order.
  Copula marginal(const std::vector<std::size_t>& columns) const;
  /// The copula with U replaced by 1 - U in these columns.
  Copula reflect(const std::vector<std::size_t>& columns) const;
  /// The copula of 1 - U.
  Copula survival() const;

  /// Each fills a dim() by dim() matrix. `error` may be empty.
  void spearman_rho(MatrixView<double> out, MatrixView<double> error = {}, const Execution& execution = {}) const;
  void kendall_tau(MatrixView<double> out, MatrixView<double> error = {}, const Execution& execution = {}) const;
  void tail_dependence(Corner corner, MatrixView<double> out, const Execution& execution = {}) const;

 private:
  friend struct detail::Handles;
  explicit Copula(std::shared_ptr<const detail::Model> model) : model_(std::move(model)) {}

  std::shared_ptr<const detail::Model> model_;
  std::shared_ptr<const std::vector<std::string>> names_;
};

}  // namespace bfcopula
