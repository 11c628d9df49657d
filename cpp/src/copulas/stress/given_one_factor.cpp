// The factor is drawn from the nodes of a trapezoid rule that is fine enough for all the columns at once, under Bayes'
// weights. Given it, each name is normal, and an interval cuts it short.
#include "copulas/stress/given_one_factor.hpp"

#include "copulas/elliptical/correlation.hpp"
#include "copulas/stress/stressed_model.hpp"
#include "numerics/kernels.hpp"
#include "numerics/linalg.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace bfcopula::detail {

namespace {

/// Against the narrowest feature. It leaves a relative error of 4e-14 in any probability.
constexpr double kDrawnFactorStep = 0.8;
/// The log-weight falls at least as fast as a standard normal's, so no weight past this reach is over 3e-18 of the top.
constexpr double kDrawnFactorReach = 9;
constexpr double kMaxDrawnFactorEntries = 4e6;

double drawn_factor_step(const Vector& loadings) {
  double information = 1;
  for (const double loading : loadings) information += square(loading / residual_spread(loading));
  return kDrawnFactorStep / std::sqrt(information);
}

class OneFactorDraws final : public StressedModel {
 public:
  OneFactorDraws(Vector loadings, std::vector<Given> intervals)
      : StressedModel(loadings.size()),
        loadings_(std::move(loadings)),
        intervals_(std::move(intervals)),
        places_(dim(), intervals_.size()) {
    for (std::size_t g = 0; g < intervals_.size(); ++g) {
      places_[intervals_[g].column] = g;
      cuts_.insert(cuts_.end(), {normal_quantile(intervals_[g].lower), normal_quantile(intervals_[g].upper)});
    }
    const double step = drawn_factor_step(loadings_);
    const double peak = find_peak(step);
    const double top = add_node(peak);
    if (!(top > -kInfinity)) throw ImpossibleStress();
    weights_.push_back(1);
    double total = 1;
    for (const double stride : {-step, step}) {
      for (double k = 1; weights_.back() > 1e-18 || k == 1; ++k) {
        const double log_weight = add_node(peak + k * stride);
        // An interval's probability has underflowed where the factor still matters.
        if (!(log_weight > -kInfinity) && (k == 1 || weights_.back() > 1e-9)) throw ImpossibleStress();
        total += weights_.emplace_back(std::exp(log_weight - top));
      }
    }
    log_evidence_ = top + std::log(total * step) - kLogRootTwoPi;
  }

  std::size_t uniforms_per_row() const override { return 1 + dim(); }

 private:
  /// The ends of each name's own normal part at this factor, and its cdf there.
  void locate(double factor, Vector& ends, Vector& below, Vector& above) const {
    for (Vector* values : {&ends, &below, &above}) values->resize(cuts_.size());
    for (std::size_t k = 0; k < cuts_.size(); ++k) {
      const double loading = loadings_[intervals_[k / 2].column];
      ends[k] = (cuts_[k] - loading * factor) / residual_spread(loading);
    }
    kernels().normal_cdf(ends.data(), ends.size(), below.data(), above.data());
  }

  /// The log-weight is concave. Its slope holds each own part's mean within its ends.
  double find_peak(double width) const {
    Vector ends;
    Vector below;
    Vector above;
    const auto slope = [&](double factor) {
      checkpoint();
      locate(factor, ends, below, above);
      double sum = -factor;
      for (std::size_t k = 0; k < ends.size(); k += 2) {
        const double mass = gap({below[k], above[k]}, {below[k + 1], above[k + 1]});
        const auto density = [](double x) { return std::exp(-x * x / 2 - kLogRootTwoPi); };
        const double mean = mass > 1e-290 ? (density(ends[k]) - density(ends[k + 1])) / mass : 0;
        const double loading = loadings_[intervals_[k / 2].column];
        sum += loading / residual_spread(loading) * std::clamp(mean, ends[k], ends[k + 1]);
      }
      return sum;
    };
    double reach = 8;
    while (reach < 1e6 && !(slope(-reach) > 0 && slope(reach) < 0)) reach *= 8;
    if (reach > 1e6) throw ImpossibleStress();
    return find_root(slope, -reach, reach, width);
  }

  /// Returns its log-weight.
  double add_node(double factor) {
    checkpoint();
    Vector ends;
    Vector below;
    Vector above;
    locate(factor, ends, below, above);
    factors_.push_back(factor);
    double log_weight = -factor * factor / 2;
    for (std::size_t k = 0; k < ends.size(); k += 2) {
      const double mass = gap({below[k], above[k]}, {below[k + 1], above[k + 1]});
      parts_.push_back({below[k], mass, above[k + 1]});
      log_weight += std::log(mass);
    }
    return log_weight;
  }

  void draw(const Vector& levels, RowIndices indices, const RandomKey* /*key*/, double* out) const override {
    const std::size_t rows = indices.size();
    const Chooser choose(weights_);
    Indices nodes(rows);
    for (std::size_t r = 0; r < rows; ++r) nodes[r] = choose(levels[r]);
    Vector below(rows);
    Vector above(rows);
    Vector scores(rows);
    Vector ranks(dim() * rows);
    for (std::size_t i = 0; i < dim(); ++i) {
      const bool is_given = places_[i] < intervals_.size();
      for (std::size_t r = 0; r < rows; ++r) {
        const double level = levels[(1 + i) * rows + r];
        const Part part = is_given ? parts_[nodes[r] * intervals_.size() + places_[i]] : Part{0, 1, 0};
        below[r] = part.below + level * part.inside;
        above[r] = part.above + (1 - level) * part.inside;
      }
      normal_quantiles(below.data(), above.data(), rows, scores.data());
      const double spread = residual_spread(loadings_[i]);
      for (std::size_t r = 0; r < rows; ++r) scores[r] = loadings_[i] * factors_[nodes[r]] + spread * scores[r];
      kernels().normal_cdf(scores.data(), rows, &ranks[i * rows], nullptr);
    }
    for (const Given& range : intervals_)
      kernels().clamp(&ranks[range.column * rows], rows, range.lower.u, range.upper.u);
    transpose(ranks.data(), dim(), rows, out);
  }

  /// A name's probabilities, given the factor.
  struct Part {
    double below;
    double inside;
    double above;
  };

  Vector loadings_;
  std::vector<Given> intervals_;
  /// By column: its index among the intervals, or their number.
  Indices places_;
  /// The scores at each interval's two ends.
  Vector cuts_;
  /// By node, and for `parts_` then by interval.
  Vector factors_;
  Vector weights_;
  std::vector<Part> parts_;
};

}  // namespace

std::optional<Copula> one_factor_draws(const Vector& loadings, const std::vector<Given>& intervals) {
  const double nodes = 2 * kDrawnFactorReach / drawn_factor_step(loadings);
  if (!(nodes * double(intervals.size()) <= kMaxDrawnFactorEntries && nodes < 2e4)) return std::nullopt;
  return make_stressed<OneFactorDraws>(loadings, intervals);
}

}  // namespace bfcopula::detail
