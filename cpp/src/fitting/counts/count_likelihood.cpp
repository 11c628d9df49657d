// The likelihood of yearly default counts: given the year's state, each grade's count is binomial (Gordy and Heitfield,
// 2002; McNeil, Frey and Embrechts, 2005, section 8.6).
#include "fitting/counts/count_likelihood.hpp"

#include <numeric>
#include <tuple>

#include "bfcopula/default_counts.hpp"
#include "bfcopula/families.hpp"
#include "copulas/fields.hpp"
#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

std::string grade_label(const std::vector<std::string>& names, std::size_t grade) {
  return "grade " + (grade < names.size() ? names[grade] : std::to_string(grade));
}

void require_counts(CountTable obligors, CountTable defaults, std::size_t grades,
                    const std::vector<std::string>& names) {
  require_shape(obligors, obligors.rows(), grades, "obligors");
  require_shape(defaults, obligors.rows(), grades, "defaults");
  for (std::size_t t = 0; t < obligors.rows(); ++t) {
    for (std::size_t g = 0; g < grades; ++g) {
      const double n = obligors(t, g);
      const double d = defaults(t, g);
      require(n < 1e15 && n == std::floor(n) && d == std::floor(d) && d >= 0 && d <= n, "row ", t, ", ",
              grade_label(names, g), " has ", d, " defaults among ", n,
              " obligors, but these must be whole numbers, with no more defaults than obligors");
    }
  }
}

namespace {

/// Nodes this many standard deviations of a year's posterior apart leave a relative error of about 1e-10.
constexpr double kCountSpacing = 0.9;

/// About the most that one year's counts tell of a shift in every name's normal score; and of a factor on all the
/// scores, beyond what a shift would explain.
struct CountInformation {
  double shift = 0;
  double scale = 0;
};

CountInformation count_information(CountTable obligors, CountTable defaults) {
  CountInformation most;
  for (std::size_t t = 0; t < obligors.rows(); ++t) {
    double sum = 0;
    double scores = 0;
    double squares = 0;
    for (std::size_t g = 0; g < obligors.cols(); ++g) {
      const double n = obligors(t, g) + 2;
      const Probability rate = Probability::of((defaults(t, g) + 1) / n);
      const double score = normal_quantile(rate);
      const double information = n * std::exp(-square(score) - 2 * kLogRootTwoPi) / (rate.u * rate.v);
      sum += information;
      scores += information * score;
      squares += information * square(score);
    }
    most = {std::max(most.shift, sum), std::max(most.scale, squares - square(scores) / sum)};
  }
  return most;
}

/// Each year's likelihood in logarithms, summed over states as they come.
class YearSums {
 public:
  YearSums(CountTable obligors, CountTable defaults)
      : obligors_(obligors), defaults_(defaults), logs_(obligors.rows(), -kInfinity) {}

  void add(const Latent& latent, double log_weight) {
    const std::size_t grades = obligors_.cols();
    for (const auto& states : latent.parts) {
      checkpoint();
      const std::size_t size = states->size();
      Vector below(grades * size);
      Vector above(below.size());
      states->conditional(0, 0, size, size, below.data(), above.data());
      for (std::size_t k = 0; k < below.size(); ++k) {
        const Probability probability{std::max(below[k], kLeastInside), std::max(above[k], kLeastInside)};
        std::tie(below[k], above[k]) = std::pair{probability.log(), probability.flipped().log()};
      }
      Vector log_weights(size);
      for (std::size_t s = 0; s < size; ++s) log_weights[s] = std::log(std::max(states->weight(s), kLeastInside));
      for (std::size_t t = 0; t < logs_.size(); ++t) {
        Vector terms = log_weights;
        for (std::size_t g = 0; g < grades; ++g) {
          const double d = defaults_(t, g);
          const double rest = obligors_(t, g) - d;
          for (std::size_t s = 0; s < size; ++s) terms[s] += d * below[g * size + s] + rest * above[g * size + s];
        }
        const double top = *std::max_element(terms.begin(), terms.end());
        for (double& term : terms) term -= top;
        kernels().exp(terms.data(), size, terms.data());
        logs_[t] = log_add(logs_[t], log_weight + top + std::log(std::accumulate(terms.begin(), terms.end(), 0.0)));
      }
    }
  }

  double total() const {
    double sum = std::accumulate(logs_.begin(), logs_.end(), 0.0);
    for (std::size_t k = 0; k < obligors_.rows() * obligors_.cols(); ++k) {
      const double n = obligors_.data()[k];
      const double d = defaults_.data()[k];
      sum += log_gamma_ratio(n - d + 1, d) - log_gamma(d + 1);
    }
    return sum;
  }

 private:
  CountTable obligors_;
  CountTable defaults_;
  Vector logs_;
};

/// A copula places its nodes for one name a column, so here they are placed for the counts. Given its scale, a t copula
/// is a Gaussian one at other thresholds.
void add_elliptical_years(const Vector& loadings, double df, const Thresholds& thresholds, CountInformation information,
                          YearSums& sums) {
  double steepest = 1e-9;
  double pooled = 0;
  for (const double loading : loadings) {
    require(std::abs(loading) < 1, "default counts need loadings inside (-1, 1), but one is ", loading);
    const double steepness = square(loading) / (1 - square(loading));
    steepest = std::max(steepest, steepness);
    pooled += steepness / 2;
  }
  const Resolution resolution{kCountSpacing * std::sqrt((2.5 + pooled) / (2.5 + pooled + information.shift * steepest)),
                              1e-18};
  const Copula normal = gaussian_one_factor(loadings);
  if (std::isinf(df)) return sums.add(model_of(normal).latent(thresholds, resolution), 0);
  const ScoreLaw law(df);
  Vector cuts;
  for (const Probability threshold : thresholds.values) cuts.push_back(law.quantile(threshold));
  // Where defaults happen the scaled cuts are within about 3 of 0. The factor smooths what the scale does to all,
  // but not how far apart it moves the grades.
  const double spacing =
      kCountSpacing /
      std::sqrt(2 * df + 16 + 9 * std::min(information.shift, 2 / steepest + 20) * (1 + steepest) + information.scale);
  const double log_peak = std::log(2 * spacing * log_gamma_peak(df / 2));
  for (const double side : {-1.0, 1.0}) {
    for (std::size_t k = side < 0 ? 1 : 0;; ++k) {
      const double y = side * double(k) * spacing;
      const double log_shape = -df / 2 * expm1_minus_x(2 * y);
      if (log_shape < -25) break;
      Thresholds own{cuts.size(), {}};
      for (const double cut : cuts) own.values.push_back(normal_cdf(std::exp(y) * cut));
      sums.add(model_of(normal).latent(own, resolution), log_peak + log_shape);
    }
  }
}

}  // namespace

}  // namespace bfcopula::detail

double bfcopula::credit::default_counts_log_likelihood(const Copula& grades, const std::vector<double>& default_prob,
                                                       MatrixView<const double> obligors,
                                                       MatrixView<const double> defaults, const Execution& execution) {
  using namespace detail;
  const ExecutionScope scope(execution);
  require_counts(obligors, defaults, grades.dim());
  Thresholds thresholds{grades.dim(), {}};
  for (const double probability : broadcast(default_prob, grades.dim(), "default_prob")) {
    require(probability >= 0 && probability <= 1, "default_prob must lie in [0, 1], but is ", probability);
    thresholds.values.push_back(Probability::of(probability));
  }
  const Description description = model_of(grades).describe();
  Fields fields(description);
  YearSums sums(obligors, defaults);
  if (fields.has("loadings")) {
    add_elliptical_years(fields.list("loadings"), fields.has("df") ? fields.number("df") : kInfinity, thresholds,
                         count_information(obligors, defaults), sums);
  } else {
    require<Unsupported>(description.family == "bernstein_frechet",
                         "default counts need a Bernstein Fréchet copula, or a Gaussian or t with one factor");
    sums.add(model_of(grades).latent(thresholds, {}), 0);
  }
  return sums.total();
}
