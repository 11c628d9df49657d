// Conditional cdfs and quantiles: shares the scenarios and their points among the threads.
#include "copulas/stress/given_column.hpp"
#include "numerics/parallel.hpp"

namespace bfcopula::detail {

namespace {

/// A quick inverse has no complements. Down to this, 1 - u keeps all but three digits.
constexpr double kLeastPlainComplement = 1e-3;

class ColumnValues {
 public:
  ColumnValues(const ColumnQuery& query, bool is_inverse, Points points, const double* doubts, ColumnResults out)
      : query_(query), law_(query), is_inverse_(is_inverse), points_(points), doubts_(doubts), out_(out) {}

  /// These points of these scenarios.
  void fill(std::size_t first_scenario, std::size_t scenarios, std::size_t first, std::size_t count) {
    const Vector quick = quick_quantiles(first_scenario, scenarios, first, count);
    for (std::size_t r = first_scenario; r < first_scenario + scenarios; ++r) {
      const double* const own = quick.empty() ? nullptr : &quick[2 * (r - first_scenario) * count];
      if (own != nullptr && count == 1 && !std::isnan(own[1]) && out_.errors == nullptr) {
        out_.values[r * points_.dim + first] = own[1];
        if (out_.complements != nullptr) out_.complements[r * points_.dim + first] = 1 - own[1];
        continue;
      }
      found_.resize(count);
      open_.clear();
      asked_.clear();
      for (std::size_t k = 0; k < count; ++k) {
        if (own != nullptr && !std::isnan(own[2 * k + 1])) {
          found_[k] = Probability::of(own[2 * k + 1]);
        } else {
          open_.push_back(k);
          asked_.push_back(point(r, first + k));
        }
      }
      if (!open_.empty() || out_.errors != nullptr) answer(r, first);
      for (std::size_t k = 0, at = r * points_.dim + first; k < count; ++k, ++at) {
        out_.values[at] = found_[k].u;
        if (out_.complements != nullptr) out_.complements[at] = found_[k].v;
        if (out_.errors != nullptr)
          out_.errors[at] = errors_[k] + (out_.complements == nullptr ? kEpsilon * found_[k].u : 0);
      }
    }
  }

 private:
  std::size_t row_of(std::size_t scenario) const { return points_.rows > 1 ? scenario : 0; }
  Probability point(std::size_t scenario, std::size_t k) const { return points_.at(row_of(scenario), k); }
  void evaluate(std::vector<Probability>& x, Vector* errors) { is_inverse_ ? law_.quantiles(x) : law_.cdf(x, errors); }

  /// A pair's quantile is the end of its inverse Rosenblatt transform, which gives pairs. NaN is left to the walk.
  Vector quick_quantiles(std::size_t first_scenario, std::size_t scenarios, std::size_t first,
                         std::size_t count) const {
    if (!is_inverse_ || query_.margin.dim() != 2 || query_.is_given_itself || !query_.has_density) return {};
    Vector pairs(2 * scenarios * count, 0.5);
    std::vector<char> is_plain(scenarios * count);
    const double least = out_.complements != nullptr ? kLeastPlainComplement : 0;
    bool has_any = false;
    for (std::size_t r = 0, at = 0; r < scenarios; ++r) {
      const Given given = query_.given(first_scenario + r, 0);
      for (std::size_t k = 0; k < count; ++k, ++at) {
        const Probability level = point(first_scenario + r, first + k);
        if (given.lower.u != given.upper.u || !(level.u > 0 && level.v > least && given.upper.v > least)) continue;
        is_plain[at] = 1;
        has_any = true;
        pairs[2 * at] = given.upper.u;
        pairs[2 * at + 1] = level.u;
      }
    }
    Vector out(pairs.size());
    if (!has_any ||
        !model_of(query_.margin).quick_inverse_rosenblatt({pairs.data(), nullptr, is_plain.size(), 2}, out.data()))
      return {};
    for (std::size_t at = 0; at < is_plain.size(); ++at) {
      if (is_plain[at] == 0 || !(out[2 * at + 1] < 1 - least)) out[2 * at + 1] = kNaN;
    }
    return out;
  }

  void answer(std::size_t scenario, std::size_t first) {
    law_.set(scenario);
    if (!open_.empty()) evaluate(asked_, out_.errors != nullptr ? &errors_ : nullptr);
    for (std::size_t k = 0; k < open_.size(); ++k) {
      if (!(asked_[k].u >= 0 && asked_[k].v >= 0))
        throw InvalidArgument(text("the condition", query_.where(scenario), " lies too far out to compute"));
      found_[open_[k]] = asked_[k];
    }
    if (out_.errors == nullptr) return;
    std::vector<Probability> all(found_.size());
    for (std::size_t k = 0; k < all.size(); ++k) all[k] = point(scenario, first + k);
    if (is_inverse_) errors_ = law_.quantile_errors(all, found_);
    const auto distances = [&](double sign) {
      std::vector<Probability> x = all;
      for (std::size_t k = 0; k < x.size() && sign != 0; ++k) {
        const double by = sign * doubts_[row_of(scenario) * points_.dim + first + k];
        x[k] = moved_by(x[k], by);
      }
      evaluate(x, nullptr);
      Vector out(x.size());
      for (std::size_t k = 0; k < x.size(); ++k) out[k] = distance_between(x[k], found_[k]);
      return out;
    };
    if (doubts_ != nullptr) {
      const Vector sides[2] = {distances(-1), distances(1)};
      for (std::size_t k = 0; k < all.size(); ++k) errors_[k] += std::max(sides[0][k], sides[1][k]);
    }
    law_.add_doubts([&] { return distances(0); }, errors_);
  }

  const ColumnQuery& query_;
  ColumnLaw law_;
  bool is_inverse_;
  Points points_;
  const double* doubts_;
  ColumnResults out_;
  /// Of one scenario. `asked_` holds the points at `open_`, which have no quick answer.
  std::vector<Probability> found_;
  std::vector<Probability> asked_;
  Indices open_;
  Vector errors_;
};

void public_values(const Copula& copula, std::size_t column, bool is_inverse, MatrixView<const double> points,
                   const Conditions& given, MatrixView<double> out, MatrixView<double> error,
                   const Execution& execution) {
  const ExecutionScope scope(execution);
  require_scenario_shapes(given, points, is_inverse ? "q" : "u", out, error);
  conditional_values(ColumnQuery(copula, column, Scenarios::of(given)), is_inverse,
                     {points.data(), nullptr, points.rows(), points.cols()}, nullptr,
                     {out.data(), nullptr, error.data()});
}

}  // namespace

void conditional_values(const ColumnQuery& query, bool is_inverse, Points points, const double* doubts,
                        ColumnResults out) {
  for (std::size_t k = 0; k < points.rows * points.dim; ++k) {
    const double x = points.u[k];
    if (x >= 0 && x <= 1) continue;
    throw InvalidArgument(text(is_inverse ? "q" : "u", " must lie in [0, 1], but holds ", x,
                               points.rows > 1 ? query.where(k / points.dim) : "", unit_advice(x)));
  }
  if (query.size() == 0 || points.dim == 0) return;
  // Empirical, and they set only the cost. Where ranks are shared, the states grow with the points of one call.
  const bool is_quick = query.is_walked(0);
  const std::size_t block = is_quick ? 1024 : query.has_density ? 512 : 128;
  const std::size_t count = std::min(points.dim, block);
  const std::size_t pieces = (points.dim + count - 1) / count;
  const std::size_t scenarios = is_quick ? block / count : 1;
  parallel_for((query.size() + scenarios - 1) / scenarios * pieces, [&](std::size_t task) {
    const std::size_t first_scenario = task / pieces * scenarios;
    const std::size_t first = task % pieces * count;
    ColumnValues(query, is_inverse, points, doubts, out)
        .fill(first_scenario, std::min(scenarios, query.size() - first_scenario), first,
              std::min(count, points.dim - first));
  });
}

void require_conditions(const Conditions& given) {
  require_shape(given.lower, given.lower.rows(), given.columns.size(), "given.lower");
  if (given.upper.data() != nullptr)
    require_shape(given.upper, given.lower.rows(), given.columns.size(), "given.upper");
}

void require_scenario_shapes(const Conditions& given, MatrixView<const double> points, const char* argument,
                             MatrixView<double> out, MatrixView<double> error) {
  const std::size_t scenarios = given.lower.rows();
  require_conditions(given);
  require_shape(points, points.rows() == 1 ? 1 : scenarios, points.cols(), argument);
  require_shape(out, scenarios, points.cols(), "out");
  if (error.data() != nullptr) require_shape(error, scenarios, points.cols(), "error");
  const bool is_shared = points.rows() == 1 && scenarios > 1 && points.data() == out.data() && points.cols() > 0;
  require(!is_shared, "out cannot be the same buffer as ", argument, " while the scenarios share its one row");
}

}  // namespace bfcopula::detail

void bfcopula::Copula::conditional_cdf(std::size_t column, MatrixView<const double> u, const Conditions& given,
                                       MatrixView<double> out, MatrixView<double> error,
                                       const Execution& execution) const {
  detail::public_values(*this, column, false, u, given, out, error, execution);
}

void bfcopula::Copula::conditional_ppf(std::size_t column, MatrixView<const double> q, const Conditions& given,
                                       MatrixView<double> out, MatrixView<double> error,
                                       const Execution& execution) const {
  detail::public_values(*this, column, true, q, given, out, error, execution);
}
