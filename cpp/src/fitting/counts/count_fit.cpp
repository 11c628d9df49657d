// The maximum-likelihood fit to yearly default counts.
#include "bfcopula/default_counts.hpp"
#include "bfcopula/families.hpp"
#include "fitting/counts/count_likelihood.hpp"
#include "fitting/driver/profile.hpp"
#include "numerics/box_search.hpp"
#include "numerics/checks.hpp"
#include "numerics/linalg.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// Beyond this loading, a factor's nodes would be too many for large counts.
constexpr double kMaxCountLoading = 0.98;
/// The likelihood is level at a strength of 0, where a search would stall. So it stops here, and 0 is tried last.
constexpr double kMinCountStrength = 1e-3;

/// Its variables are the normal scores of the grades that have both defaults and survivors, and then the strength: a
/// loading, or a Bernstein Fréchet weight. The shape is the df or the degree.
class CountFitter {
 public:
  CountFitter(CountTable obligors, CountTable defaults, const credit::DefaultCountsOptions& options,
              const Execution& execution)
      : obligors_(obligors), defaults_(defaults), options_(options), execution_(execution) {
    std::vector<bool> is_observed(obligors.rows());
    for (std::size_t g = 0; g < obligors.cols(); ++g) {
      double alive = 0;
      double lost = 0;
      for (std::size_t t = 0; t < obligors.rows(); ++t) {
        alive += obligors(t, g);
        lost += defaults(t, g);
        is_observed[t] = is_observed[t] || obligors(t, g) > 0;
      }
      require(alive > 0, grade_label(options.grades, g), " has no obligors in any year");
      rates_.push_back(lost / alive);
      if (lost == 0 || lost == alive) continue;
      free_grades_.push_back(g);
      start_.push_back(normal_quantile(Probability::of(lost / alive)));
      bounds_.push_back({-8, 8});
    }
    require(std::count(is_observed.begin(), is_observed.end(), true) >= 2 && !free_grades_.empty(),
            "a fit needs at least 2 years, and a grade with both defaults and survivors");
    start_.push_back(is_frechet() ? 0.5 : 0.25);
    bounds_.push_back({kMinCountStrength, is_frechet() ? 1 : kMaxCountLoading});
  }

  credit::DefaultCountsFit fit() const {
    ProfiledParameter shape{is_frechet() ? "m" : "df", is_frechet(), 2, 1000, is_frechet() ? 2.0 : 30.0};
    if (options_.df || options_.m || options_.family == "gaussian")
      shape.candidates = {options_.m ? double(*options_.m) : options_.df.value_or(kInfinity)};
    std::map<double, BoxMaximum> peaks;
    // The likelihood can have several peaks in the degree, so all its range is walked.
    const ProfileSearch search = is_frechet() ? ProfileSearch{1.4, 100} : ProfileSearch{3};
    search_profile(shape, search, [&](double value) {
      report_progress(double(peaks.size()) / double(peaks.size() + 6));
      // The peak moves little with the df, so each trial starts from the nearest. Degrees differ too much for that.
      const auto is_nearer = [value](const auto& a, const auto& b) {
        return std::abs(1 / a.first - 1 / value) < std::abs(1 / b.first - 1 / value);
      };
      const BoxMaximum start = peaks.empty() || is_frechet()
                                   ? BoxMaximum{start_}
                                   : std::min_element(peaks.begin(), peaks.end(), is_nearer)->second;
      return (peaks[value] = peak_at(value, start)).value;
    });
    return report(peaks.at(shape.value), shape);
  }

 private:
  bool is_frechet() const { return options_.family == "bernstein_frechet"; }

  Vector default_prob(const Vector& x) const {
    Vector probabilities = rates_;
    for (std::size_t k = 0; k < free_grades_.size(); ++k) probabilities[free_grades_[k]] = normal_cdf(x[k]).u;
    return probabilities;
  }

  double loglik(const Vector& x, double shape) const {
    const Vector strengths(rates_.size(), x[free_grades_.size()]);
    const Copula grades = is_frechet()                    ? bernstein_frechet(strengths, {}, std::size_t(shape))
                          : options_.family == "gaussian" ? gaussian_one_factor(strengths)
                                                          : student_t_one_factor(strengths, shape);
    checkpoint();
    return credit::default_counts_log_likelihood(grades, default_prob(x), obligors_, defaults_, execution_);
  }

  BoxMaximum peak_at(double shape, const BoxMaximum& start) const {
    BoxMaximum peak = maximise_in_box([&](const Vector& x) { return loglik(x, shape); }, start, bounds_);
    if (peak.x.back() > kMinCountStrength) return peak;
    Vector independent = peak.x;
    independent.back() = 0;
    const double value = loglik(independent, shape);
    return value >= peak.value ? BoxMaximum{independent, value, peak.converged} : peak;
  }

  credit::DefaultCountsFit report(const BoxMaximum& peak, const ProfiledParameter& shape) const {
    const bool is_searched = shape.candidates.empty();
    const double strength = peak.x.back();
    // The likelihood is nearer to a quadratic in 1 / df.
    Vector x = peak.x;
    Vector pitches(x.size(), 1e-3);
    if (strength < 5e-3 || strength > bounds_.back().high - 5e-3) pitches.back() = 0;
    const bool fits_df = is_searched && !is_frechet();
    if (fits_df) {
      x.push_back(1 / shape.value);
      pitches.push_back(shape.edge().empty() ? std::min(1e-3, x.back() / 4) : 0);
    }
    const Vector errors = standard_errors(
        [&](const Vector& at) { return loglik(at, fits_df ? 1 / at.back() : shape.value); }, x, pitches);

    credit::DefaultCountsFit fit;
    const auto note = [&](const std::string& cause) {
      fit.boundary += (fit.boundary.empty() || cause.empty() ? "" : "; ") + cause;
    };
    for (const double probability : default_prob(x)) fit.default_prob.push_back({probability, kNaN});
    for (std::size_t k = 0; k < free_grades_.size(); ++k)
      fit.default_prob[free_grades_[k]].error = errors[k] * std::exp(-square(x[k]) / 2 - kLogRootTwoPi);
    for (std::size_t g = 0; g < rates_.size(); ++g) {
      if (rates_[g] == 0 || rates_[g] == 1)
        note(grade_label(options_.grades, g) + (rates_[g] == 0 ? " has no defaults" : " has no survivors"));
    }
    const double error = errors[free_grades_.size()];
    const Measure dependence =
        is_frechet() ? Measure{strength, error} : Measure{square(strength), 2 * strength * error};
    (is_frechet() ? fit.positive : fit.asset_correlation) = dependence;
    if (pitches[free_grades_.size()] == 0) {
      note(text(is_frechet() ? "positive" : "asset_correlation", " = ", std::round(1e3 * dependence.value) / 1e3,
                " is at the end of its range"));
    }
    if (is_frechet()) fit.m = std::size_t(shape.value);
    if (options_.family == "student_t") fit.df = {shape.value, fits_df ? errors.back() * square(shape.value) : kNaN};
    note(shape.edge());
    fit.loglik = peak.value;
    fit.n_parameters = rates_.size() + (is_searched ? 2 : 1);
    fit.converged = peak.converged;
    return fit;
  }

  /// From second differences. A variable with a pitch of 0 is held, and gets NaN; so do all if this is no peak.
  static Vector standard_errors(const Objective& loglik, const Vector& x, const Vector& pitches) {
    Square information = Square::identity(x.size());
    for (std::size_t i = 0; i < x.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        if (pitches[i] == 0 || pitches[j] == 0) continue;
        const auto moved = [&](double first, double second) {
          Vector at = x;
          at[i] += first * pitches[i];
          at[j] += second * pitches[j];
          return loglik(at);
        };
        information(i, j) = (moved(1, -1) + moved(-1, 1) - moved(1, 1) - moved(-1, -1)) / (4 * pitches[i] * pitches[j]);
      }
    }
    Vector errors(x.size(), kNaN);
    const std::optional<Square> lower = cholesky(information);
    if (!lower) return errors;
    const Square covariance = inverse_from_factor(invert_lower(*lower));
    for (std::size_t i = 0; i < x.size(); ++i) errors[i] = pitches[i] > 0 ? std::sqrt(covariance(i, i)) : kNaN;
    return errors;
  }

  CountTable obligors_;
  CountTable defaults_;
  const credit::DefaultCountsOptions& options_;
  const Execution& execution_;
  Vector rates_;
  Indices free_grades_;
  Vector start_;
  std::vector<Bounds> bounds_;
};

}  // namespace

}  // namespace bfcopula::detail

bfcopula::credit::DefaultCountsFit bfcopula::credit::fit_default_counts(MatrixView<const double> obligors,
                                                                        MatrixView<const double> defaults,
                                                                        const DefaultCountsOptions& options,
                                                                        const Execution& execution) {
  using namespace detail;
  const ExecutionScope scope(execution);
  const std::string& family = options.family;
  require(family == "gaussian" || family == "student_t" || family == "bernstein_frechet",
          "family must be gaussian, student_t or bernstein_frechet, but is ", family);
  require((!options.df || family == "student_t") && (!options.m || family == "bernstein_frechet"),
          "df is only for the t copula, and m is only for Bernstein Fréchet");
  require(options.m.value_or(2) >= 2, "m must be at least 2, but is ", options.m.value_or(2));
  require_counts(obligors, defaults, obligors.cols(), options.grades);
  return CountFitter(obligors, defaults, options, execution).fit();
}
