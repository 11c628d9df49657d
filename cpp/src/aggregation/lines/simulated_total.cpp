// A total by Monte Carlo. Each line's own excess is known exactly, and serves as a control variate, so that a heavy
// tail leaves the standard errors finite.
#include "aggregation/lines/total_law.hpp"
#include "aggregation/tail_table.hpp"
#include "numerics/lazy.hpp"
#include "simulation/paths.hpp"
#include "simulation/simulated_mean.hpp"

namespace bfcopula::detail {

namespace {

/// Quantiles need every path's total, at about 70 bytes each.
constexpr double kMaxKeptPaths = 2e7;

class SimulatedTotal final : public TotalLaw {
 public:
  SimulatedTotal(const Copula& model, std::vector<Margin> margins, const PricingOptions& settings, Vector totals)
      : TotalLaw(model, std::move(margins), settings), given_totals_(std::move(totals)) {}

  Vector totals() const override { return sample().totals; }

  Measure sf(double loss) const override {
    const Sample& own = sample();
    const double from_least = loss - own.totals[0] + own.slack;
    return from_least < 0 ? Measure{1, padded_standard_error(0, 1, own.law.paths)} : own.law.sf(from_least);
  }

  Measure quantile(Probability level) const override {
    const Sample& own = sample();
    Measure found = own.law.quantile(level, kLevelSlack);
    found.value += own.totals[0];
    // Past the paths, only the margins bound it.
    const Probability shared = Probability::of(level.u / double(copula.dim()));
    const double lowest = sum_of([shared](const MarginTable& line) { return line.quantile(shared); });
    const double bound = level.v < own.law.least_resolved   ? quantile_bound(level)
                         : level.u < own.law.least_resolved ? lowest
                                                            : found.value;
    return {found.value, std::max(found.error, std::abs(bound - found.value) / 1.96), bound == found.value};
  }

  std::vector<Measure> layers(const std::vector<Layer>& layers, double /*size*/) const override {
    std::vector<Vector> caps;
    Vector unseen;
    for (const Layer& layer : layers) {
      const bool open = std::isinf(layer.limit);
      caps.push_back(open ? caps_for(layer.attach) : Vector());
      unseen.push_back(std::min(open ? unseen_excess(caps.back()) : layer.limit, greatest() - layer.attach));
    }
    std::vector<Measure> out = simulated_means(copula, options, unseen, [&](const double* u, double* paid) {
      std::fill_n(paid, layers.size(), 0.0);
      double total = 0;
      for (std::size_t i = 0; i < copula.dim(); ++i) {
        const double amount = margin(i).quantile(Probability::of(u[i]));
        total += amount;
        for (std::size_t k = 0; k < layers.size(); ++k)
          paid[k] -= caps[k].empty() ? 0 : std::max(amount - caps[k][i], 0.0);
      }
      for (std::size_t k = 0; k < layers.size(); ++k)
        paid[k] += std::clamp(total - layers[k].attach, 0.0, layers[k].limit);
    });
    for (std::size_t k = 0; k < layers.size(); ++k) {
      for (std::size_t i = 0; i < caps[k].size(); ++i) add_known(margin(i).excess(caps[k][i]), out[k]);
      out[k].value = std::max(out[k].value, 0.0);
    }
    return out;
  }

  std::vector<Measure> tail_means(Probability level, double edge) const override {
    const Sample& own = sample();
    const std::size_t n = copula.dim();
    const double share = own.law.share_beyond(own.law.quantile_point(level, kLevelSlack), level.u);
    // Centring each line on its mean near the quantile takes the quantile's own noise out of the error.
    const double near = 0.3 * std::min(level.u, level.v);
    const double low = quantile(Probability::of(level.u - near)).value - own.slack;
    const double high = quantile(Probability::of(level.u + near)).value + own.slack;
    const std::vector<Measure> centres =
        simulated_means(copula, options, Vector(n + 1), [&](const double* u, double* out) {
          const double total = amounts(u, out);
          out[n] = 1;
          if (total < low || total > high) std::fill_n(out, n + 1, 0.0);
        });
    const auto centre = [&](std::size_t i) { return centres[i].value / centres[n].value; };

    const Vector caps = caps_for(edge);
    std::vector<Measure> out = simulated_means(copula, options, Vector(n), [&](const double* u, double* parts) {
      const double total = amounts(u, parts);
      const double weight = total > edge + own.slack ? 1 : total >= edge - own.slack ? share : 0;
      for (std::size_t i = 0; i < n; ++i)
        parts[i] = (parts[i] - centre(i)) * weight - std::max(parts[i] - caps[i], 0.0);
    });
    for (std::size_t i = 0; i < n; ++i) {
      add_known(margin(i).excess(caps[i]), out[i]);
      out[i] = {centre(i) + out[i].value / level.v, out[i].error / level.v, level.v >= own.law.least_resolved};
    }
    return out;
  }

 private:
  struct Sample {
    Vector totals;
    /// Of the total above its least value in the sample.
    TailTable law;
    /// Totals this close are one atom, added up in different orders.
    double slack = 0;
  };

  static void add_known(Estimate known, Measure& to) {
    to = {to.value + known.value, to.error + known.error, to.resolved};
  }

  double amounts(const double* u, double* out) const {
    double total = 0;
    for (std::size_t i = 0; i < copula.dim(); ++i) total += out[i] = margin(i).quantile(Probability::of(u[i]));
    return total;
  }

  static double low_value(const MarginTable& line) {
    return std::isfinite(line.least()) ? line.least() : line.quantile({0.5, 0.5});
  }

  /// The amount at which each line passes the loss by itself, with the others at their least, or else their medians.
  Vector caps_for(double loss) const {
    const double room = loss - sum_of(low_value);
    Vector caps;
    for (std::size_t i = 0; i < copula.dim(); ++i) caps.push_back(low_value(margin(i)) + room);
    return caps;
  }

  double unseen_excess(const Vector& caps) const {
    const double spread = sum_of([](const MarginTable& line) { return line.spread(); });
    return double(copula.dim() - 1) * std::max(caps[0] - low_value(margin(0)), spread);
  }

  Vector simulate() const {
    require<TooLarge>(double(options.paths) <= kMaxKeptPaths,
                      "a simulated cdf or quantile keeps every path, and is limited to ", kMaxKeptPaths,
                      " of them; use fewer, or ask for layers, which have no limit");
    Vector totals(options.paths);
    sum_over_paths(copula, options.seed, 0, options.paths, 1,
                   [&](std::uint64_t first, MatrixView<const double> rows, Vector&) {
                     Vector own(copula.dim());
                     for (std::size_t r = 0; r < rows.rows(); ++r) totals[first + r] = amounts(rows.row(r), own.data());
                   });
    std::sort(totals.begin(), totals.end());
    return totals;
  }

  const Sample& sample() const {
    return sample_.get([this] {
      Sample own{given_totals_.empty() ? simulate() : given_totals_, {}};
      const auto paths = double(own.totals.size());
      own.slack =
          1e-13 * sum_of([](const MarginTable& line) { return std::abs(line.quantile({0.5, 0.5})) + line.spread(); });
      for (std::size_t k = 0; k < own.totals.size(); ++k) {
        if (k + 1 < own.totals.size() && own.totals[k + 1] - own.totals[k] <= own.slack) continue;
        TailPoint& at = own.law.points.emplace_back();
        at.loss = own.law.points.size() > 1 ? own.totals[k] - own.totals[0] : 0;
        at.cdf = {double(k + 1) / paths, (paths - double(k + 1)) / paths};
        at.error = padded_standard_error(at.cdf.u * at.cdf.v, 1, paths);
      }
      own.law.largest = greatest() - own.totals[0];
      own.law.paths = paths;
      own.law.least_resolved = least_resolved_by(paths);
      return own;
    });
  }

  Vector given_totals_;
  Lazy<Sample> sample_;
};

}  // namespace

std::shared_ptr<const TotalLaw> simulated_total(const Copula& copula, std::vector<Margin> margins,
                                                const PricingOptions& options, Vector totals) {
  return std::make_shared<const SimulatedTotal>(copula, std::move(margins), options, std::move(totals));
}

}  // namespace bfcopula::detail
