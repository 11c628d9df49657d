// Standard errors for the Gaussian, the t and the families with one parameter.
#include <numeric>

#include "copulas/elliptical/box_likelihood.hpp"
#include "copulas/elliptical/elliptical.hpp"
#include "fitting/inference/sandwich.hpp"
#include "fitting/trainers/trainers.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

ScoreFunction scalar_scores(const ScalarFamily& family, const Copula& fitted, const Columns& reflect) {
  const double theta = fitted.parameter("theta")[0];
  const double step = 5e-4 * std::max(1.0, std::abs(theta));
  const auto copula = [&family, reflect, dim = fitted.dim()](const Vector& at) {
    return reflect.empty() ? family.make(at[0], dim) : family.make(at[0], dim).reflect(reflect);
  };
  const auto by_row = [copula, step](const Vector& at, const Boxes& rows) {
    Vector above(rows.lower.rows);
    Vector below(rows.lower.rows);
    box_log_likelihood_in_blocks(model_of(copula({at[0] + step})), rows, above.data());
    box_log_likelihood_in_blocks(model_of(copula({at[0] - step})), rows, below.data());
    for (std::size_t r = 0; r < above.size(); ++r) above[r] = (above[r] - below[r]) / (2 * step);
    return above;
  };
  const bool may_be_negative = family.has_negative_pairs && fitted.dim() == 2;
  if (!may_be_negative && theta - 2 * step < family.theta(0)) return {};
  return {{theta}, {step}, by_row, copula};
}

/// theta is the correlations above the diagonal, by rows, and then df if it was fitted.
class EllipticalScores {
 public:
  EllipticalScores(const WeightedBoxes& data, double df)
      : data_(data),
        dim_(data.boxes.dim),
        pairs_(dim_ * (dim_ - 1) / 2),
        df_(df),
        draws_(draws_for_search(data.boxes.view())) {}

  /// The weighted sums over each run of `run` rows, or each row's own scores if `run` is 1.
  Vector sums(const Vector& theta, const Boxes& rows, std::size_t run) const {
    constexpr double kStep = 1e-3;
    const Correlation corr = correlation_of(theta);
    const bool with_df = theta.size() > pairs_;
    const double df = with_df ? theta.back() : df_;
    const InnovationLaws laws[3] = {{df, dim_}, {df * (1 + kStep), dim_}, {df * (1 - kStep), dim_}};
    Vector out((rows.lower.rows + run - 1) / run * theta.size());
    parallel_blocks(rows.lower.rows, run, [&](std::size_t first, std::size_t count) {
      const Boxes plan = slice_of(data_.boxes.view(), first, count);
      const double* const weights = run > 1 ? &data_.weights[first] : nullptr;
      double* const own = &out[first / run * theta.size()];
      const auto evaluate = [&](const InnovationLaws& law, Square* gradient) {
        Vector values(count);
        EllipticalBoxes{corr, law, draws_}.evaluate_near(plan, slice_of(rows, first, count), values.data(), weights,
                                                         gradient);
        // Weights are negative for the boxes above entries.
        return weights != nullptr ? std::inner_product(values.begin(), values.end(), weights, 0.0) : values[0];
      };
      Square gradient(dim_);
      evaluate(laws[0], &gradient);
      for_each_pair([&](std::size_t k, std::size_t i, std::size_t j) { own[k] = 2 * gradient(i, j); });
      if (with_df) own[pairs_] = (evaluate(laws[1], nullptr) - evaluate(laws[2], nullptr)) / (2 * kStep * df);
    });
    return out;
  }

  ScoreFunction function(const Copula& fitted, bool with_df) const {
    Square corr(dim_);
    corr.values = fitted.parameter("corr");
    ScoreFunction scores{Vector(pairs_), Vector(pairs_, 1e-4 * least_eigenvalue(corr)),
                         [this](const Vector& theta, const Boxes& rows) { return sums(theta, rows, 1); },
                         [this](const Vector& theta) {
                           return elliptical(correlation_of(theta), theta.size() > pairs_ ? theta.back() : df_);
                         }};
    scores.stride = 100;
    for_each_pair([&](std::size_t k, std::size_t i, std::size_t j) { scores.theta[k] = corr(i, j); });
    if (with_df) {
      scores.theta.push_back(df_);
      scores.steps.push_back(1e-3 * df_);
    }
    scores.total = [this](const Vector& theta) {
      Vector parts = sums(theta, data_.boxes.view(), 256);
      for (std::size_t k = theta.size(); k < parts.size(); ++k) parts[k % theta.size()] += parts[k];
      parts.resize(theta.size());
      return parts;
    };
    return scores;
  }

 private:
  Correlation correlation_of(const Vector& theta) const {
    Square matrix = Square::identity(dim_);
    for_each_pair([&](std::size_t k, std::size_t i, std::size_t j) { matrix(i, j) = matrix(j, i) = theta[k]; });
    return Correlation(matrix);
  }

  template <class Visit>
  void for_each_pair(const Visit& visit) const {
    for (std::size_t i = 0, k = 0; i < dim_; ++i) {
      for (std::size_t j = i + 1; j < dim_; ++j) visit(k++, i, j);
    }
  }

  const WeightedBoxes& data_;
  std::size_t dim_;
  std::size_t pairs_;
  double df_;
  std::size_t draws_;
};

}  // namespace

Vector classical_covariance(const Copula& fitted, bool with_df, const Intervals& rows, const Vector& weights) {
  require_shape(rows.lower, rows.lower.rows(), fitted.dim(), "u");
  const WeightedBoxes data(rows, weights, fitted);
  const bool is_reflected = fitted.family() == "reflected";
  const Copula plain = is_reflected ? fitted.parts("copula")[0] : fitted;
  const Vector reflect = is_reflected ? fitted.parameter("columns") : Vector{};
  std::optional<Square> covariance;
  if (const ScalarFamily* family = scalar_family(plain.family())) {
    const ScoreFunction scores = scalar_scores(*family, plain, Columns(reflect.begin(), reflect.end()));
    if (scores.by_row) covariance = sandwich_covariance(scores, data);
  } else {
    const EllipticalScores scores(data, fitted.family() == "gaussian" ? kInfinity : fitted.parameter("df")[0]);
    covariance = sandwich_covariance(scores.function(fitted, with_df), data);
  }
  return covariance ? covariance->values : Vector{};
}

}  // namespace bfcopula::detail
