// The EM of factor analysis (Rubin and Thayer, 1982), with the t's scale as one more missing value (McLachlan, Bean and
// Ben-Tovim Jones, 2007). A copula's variances are 1, so each name's own variance is what its loadings leave.
#include "fitting/trainers/factor_trainer.hpp"

#include <numeric>

#include "bfcopula/sectors.hpp"
#include "copulas/elliptical/elliptical.hpp"
#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// The likelihood can rise all the way to an own variance of 0 (Heywood, 1931), where EM crawls, so it stops here.
constexpr double kLeastFittedVariance = 1e-4;

double dot_of(const double* a, const double* b, std::size_t size) { return std::inner_product(a, a + size, b, 0.0); }

/// Shortens one name's loadings if they leave too little variance. Returns the variance left.
double bound_loadings(double* loadings, std::size_t factors) {
  const double taken = dot_of(loadings, loadings, factors);
  if (taken <= 1 - kLeastFittedVariance) return 1 - taken;
  for (std::size_t f = 0; f < factors; ++f) loadings[f] *= std::sqrt((1 - kLeastFittedVariance) / taken);
  return kLeastFittedVariance;
}

/// One name's M-step, by Fisher scoring, given the mean products of its score and the factors.
class LoadingStep {
 public:
  explicit LoadingStep(const Square& factor_squares)
      : squares_(factor_squares), k_(squares_.size), slope_(k_), trial_(k_) {}

  void improve(double* loadings, double own_square, const double* products) {
    const auto residual = [&](const double* b) {
      double sum = own_square - 2 * dot_of(b, products, k_);
      for (std::size_t f = 0; f < k_; ++f) sum += b[f] * dot_of(&squares_.values[f * k_], b, k_);
      return sum;
    };
    for (int round = 0; round < 2; ++round) {
      const double variance = 1 - dot_of(loadings, loadings, k_);
      const double left = residual(loadings) / variance;
      for (std::size_t f = 0; f < k_; ++f)
        slope_[f] = products[f] - dot_of(&squares_.values[f * k_], loadings, k_) + (1 - left) * loadings[f];
      const double along = 2 * dot_of(slope_.data(), loadings, k_) / (2 - variance);
      double reach = 1;
      for (int attempt = 0; attempt < 8; ++attempt, reach /= 3) {
        for (std::size_t f = 0; f < k_; ++f) trial_[f] = loadings[f] + reach * (slope_[f] - along * loadings[f]);
        const double own = bound_loadings(trial_.data(), k_);
        if (std::log(own / variance) + residual(trial_.data()) / own > left) continue;
        std::copy(trial_.begin(), trial_.end(), loadings);
        break;
      }
    }
  }

 private:
  const Square& squares_;
  std::size_t k_;
  Vector slope_;
  Vector trial_;
};

/// theta is the loadings on independent factors, as [name][factor].
class FactorTrainer final : public Trainer {
 public:
  FactorTrainer(const Recipe& recipe, Points u, const Names& names)
      : Trainer(u.rows), u_(u), names_(names), k_(recipe.factors), normal_(recipe.family == "gaussian") {
    require(k_ < u.dim && k_ + 1 < u.rows, "factors is ", k_, ", but u has ", u.rows, " rows and ", u.dim,
            " columns, which allow at most ", std::min(u.dim, u.rows - 1) - 1);
    require(recipe.shrinkage == 0, "shrinkage is for a whole correlation matrix, and cannot be used with factors");
    df_ = freedom_search(recipe);
  }

  /// The leading principal components, by subspace iteration.
  Vector start(const double* weights) override {
    score_at(kInfinity);
    const std::size_t n = u_.dim;
    const double total = total_weight(weights, rows());
    Vector basis = uniforms({}, consecutive_rows(0, n * k_), 1);
    for (double& value : basis) value -= 0.4;
    Vector lengths(k_);
    for (int iteration = 0; iteration < 25; ++iteration) {
      Vector factors = project(basis);
      for (std::size_t k = 0; k < factors.size(); ++k)
        factors[k] *= (weights != nullptr ? weights[k % rows()] : 1) / total;
      basis = products_with(factors);
      for (std::size_t f = 0; f < k_; ++f) lengths[f] = orthonormalise(basis, f);
    }
    const double noise =
        std::max(0.0, double(n) - std::accumulate(lengths.begin(), lengths.end(), 0.0)) / double(n - k_);
    for (std::size_t k = 0; k < basis.size(); ++k)
      basis[k] *= 0.98 * std::sqrt(std::max(lengths[k % k_] - noise, 0.01));
    admit(basis);
    return basis;
  }

  Vector start_from(const Copula& model, const double* weights) override {
    if (model.family() == "student_t") df_.set_near(model.parameter("df")[0]);
    Vector theta = independent_loadings(model);
    Square products(k_);
    add_scatter(theta.data(), nullptr, u_.dim, products);
    mirror_lower(products);
    // EM never brings in a factor that no name loads on.
    if (least_eigenvalue(products) < 1e-6) {
      const Vector fresh = start(weights);
      for (std::size_t k = 0; k < theta.size(); ++k) theta[k] += 0.1 * fresh[k];
    }
    admit(theta);
    return theta;
  }

  void logpdf(const Vector& theta, double* out) override {
    evaluate(theta);
    std::copy(logpdf_.begin(), logpdf_.end(), out);
  }

  double step(const Vector& theta, const double* weights, Vector& next) override {
    evaluate(theta);
    next = theta;
    const double total = total_weight(weights, rows());
    if (!(total > 1e-12)) return 0;
    Vector precisions(rows());
    for (std::size_t r = 0; r < rows(); ++r) {
      precisions[r] = (weights != nullptr ? weights[r] : 1) / total *
                      (normal_ ? 1 : (df_.value + double(u_.dim)) / (df_.value + forms_[r]));
    }
    Vector weighted(means_.size());
    for (std::size_t k = 0; k < weighted.size(); ++k) weighted[k] = precisions[k % rows()] * means_[k];
    Square squares = covariance_;
    for (std::size_t f = 0; f < k_; ++f) {
      for (std::size_t g = 0; g < k_; ++g) squares(f, g) += dot_of(&weighted[f * rows()], &means_[g * rows()], rows());
    }
    const Vector products = products_with(weighted);
    parallel_blocks(u_.dim, 1024, [&](std::size_t first, std::size_t count) {
      LoadingStep solver(squares);
      for (std::size_t i = first; i < first + count; ++i) {
        double own = 0;
        for (std::size_t r = 0; r < rows(); ++r) own += precisions[r] * square(scores_[i * rows() + r]);
        solver.improve(&next[i * k_], own, &products[i * k_]);
      }
    });
    return weighted_sum(logpdf_, weights);
  }

  bool admit(Vector& theta) override {
    for (std::size_t k = 0; k < theta.size(); k += k_) bound_loadings(&theta[k], k_);
    return std::all_of(theta.begin(), theta.end(), [](double value) { return std::isfinite(value); });
  }

  /// Each factor is turned so that its loadings sum to at least 0.
  Copula copula(const Vector& theta) const override {
    Vector sums(k_);
    for (std::size_t k = 0; k < theta.size(); ++k) sums[k % k_] += theta[k];
    Vector loadings = theta;
    for (std::size_t k = 0; k < theta.size(); ++k) loadings[k] *= sums[k % k_] < 0 ? -1 : 1;
    return elliptical(Correlation::from_factors({loadings.data(), u_.dim, k_}, {}), normal_ ? kInfinity : df_.value);
  }
  std::size_t parameter_count() const override {
    return std::min(u_.dim * k_ - k_ * (k_ - 1) / 2, u_.dim * (u_.dim - 1) / 2) +
           (normal_ || !df_.candidates.empty() ? 0 : 1);
  }
  std::vector<ProfiledParameter*> profiled() override {
    return normal_ ? std::vector<ProfiledParameter*>{} : std::vector<ProfiledParameter*>{&df_};
  }
  std::string boundary(const Vector& theta) const override {
    for (std::size_t i = 0; i < u_.dim; ++i) {
      if (1 - dot_of(&theta[i * k_], &theta[i * k_], k_) > 2 * kLeastFittedVariance) continue;
      return text("the loadings are on the boundary: the factors explain all of ", column_label(names_, i));
    }
    return {};
  }

 private:
  /// [factor][row], from [name][factor].
  Vector project(const Vector& loadings) const {
    checkpoint();
    Vector out(k_ * rows());
    kernels().multiply(
        {loadings.data(), 1, k_, scores_.data(), out.data(), k_, u_.dim, rows(), MatrixProduct::Shape::full});
    return out;
  }

  /// [name][factor], from [factor][row].
  Vector products_with(const Vector& factors) const {
    Vector by_row(factors.size());
    transpose(factors.data(), k_, rows(), by_row.data());
    Vector out(u_.dim * k_);
    kernels().multiply(
        {scores_.data(), rows(), 1, by_row.data(), out.data(), u_.dim, rows(), k_, MatrixProduct::Shape::full});
    return out;
  }

  /// Makes one column a unit vector at right angles to those before it, and returns the length that it had.
  double orthonormalise(Vector& basis, std::size_t f) const {
    double product = 0;
    for (std::size_t g = 0; g <= f; ++g) {
      product = 0;
      for (std::size_t k = 0; k < basis.size(); k += k_) product += basis[k + f] * basis[k + g];
      for (std::size_t k = 0; k < basis.size(); k += k_)
        basis[k + f] = g < f ? basis[k + f] - product * basis[k + g] : basis[k + f] / std::sqrt(product + 1e-300);
    }
    return std::sqrt(product);
  }

  void score_at(double df) {
    if (std::exchange(scored_df_, df) == df) return;
    const ScoreLaw law(df);
    Vector by_row(rows() * u_.dim);
    parallel_blocks(by_row.size(), 1 << 14, [&](std::size_t first, std::size_t count) {
      law.quantiles(u_.u + first, u_.complement != nullptr ? u_.complement + first : nullptr, count, &by_row[first]);
      kernels().clamp(&by_row[first], count, -1e90, 1e90);
    });
    scores_.resize(by_row.size());
    transpose(by_row.data(), rows(), u_.dim, scores_.data());
    margins_.assign(rows(), 0);
    RadialDensity(df, u_.dim).subtract_margins(scores_.data(), rows(), margins_.data());
    evaluated_.clear();
  }

  /// The factors' law given each row, and the row's log-density.
  void evaluate(const Vector& theta) {
    score_at(normal_ ? kInfinity : df_.value);
    if (theta == evaluated_) return;
    Vector precisions(u_.dim);
    Vector gains(theta.size());
    double log_determinant = 0;
    forms_.assign(rows(), 0);
    for (std::size_t i = 0; i < u_.dim; ++i) {
      const double precision = precisions[i] = 1 / (1 - dot_of(&theta[i * k_], &theta[i * k_], k_));
      log_determinant -= std::log(precision);
      for (std::size_t k = i * k_; k < (i + 1) * k_; ++k) gains[k] = theta[k] * precision;
      for (std::size_t r = 0; r < rows(); ++r) forms_[r] += precision * square(scores_[i * rows() + r]);
    }
    Square information = Square::identity(k_);
    add_scatter(theta.data(), precisions.data(), u_.dim, information);
    mirror_lower(information);
    const Square lower = cholesky(information).value();
    log_determinant += log_determinant_from_factor(lower);
    covariance_ = inverse_from_factor(invert_lower(lower));
    const Vector pulls = project(gains);
    means_.resize(pulls.size());
    kernels().multiply(
        {covariance_.values.data(), k_, 1, pulls.data(), means_.data(), k_, k_, rows(), MatrixProduct::Shape::full});
    for (std::size_t k = 0; k < pulls.size(); ++k) forms_[k % rows()] -= pulls[k] * means_[k];
    logpdf_ = forms_;
    RadialDensity(scored_df_, u_.dim).apply(logpdf_.data(), rows());
    for (std::size_t r = 0; r < rows(); ++r) logpdf_[r] += margins_[r] - log_determinant / 2;
    evaluated_ = theta;
  }

  Points u_;
  const Names& names_;
  std::size_t k_;
  bool normal_;
  ProfiledParameter df_ = {};
  /// Each of these is kept until what it was computed from changes. Scores are [name][row], and means [factor][row].
  double scored_df_ = 0;
  Vector scores_;
  Vector margins_;
  Vector evaluated_;
  Vector means_;
  Square covariance_;
  Vector forms_;
  Vector logpdf_;
};

}  // namespace

TrainerPtr factor_trainer(const Recipe& recipe, const Observations& rows, const FitOptions& options) {
  require<Unsupported>(rows.is_complete(),
                       "a fit with factors cannot use ties, intervals or missing values; leave out factors");
  return std::make_unique<FactorTrainer>(recipe, rows.u, options.names);
}

void require_dense_fit(std::size_t dim) {
  // The fit holds about ten matrices, which is 5 GB at the limit.
  constexpr std::size_t kMaxDenseColumns = 8000;
  require<TooLarge>(dim <= kMaxDenseColumns, "a whole correlation matrix can be fitted to at most ", kMaxDenseColumns,
                    " columns, but u has ", dim, "; fit a few factors instead, as in fit(u, factors=5)");
}

}  // namespace bfcopula::detail
