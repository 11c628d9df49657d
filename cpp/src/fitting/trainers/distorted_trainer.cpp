// A distorted mixture by the ECME algorithm of Liu and Rubin (1994). Each side takes an EM step on its own warped
// rows. The warps move with alpha, so alpha then climbs the likelihood itself.
#include "fitting/trainers/distorted_trainer.hpp"

#include "copulas/mixture/component_warps.hpp"

namespace bfcopula::detail {

namespace {

constexpr double kLeastFirstWeight = 1e-4;

/// The rows as the first component sees them, or as the others do.
struct WarpedRows {
  WarpedRows(const Warps& warps, Points u) : space(u.dim), log_jacobian(u.rows) {
    PointList exact(u.dim);
    const Points seen = warps.see(u, exact, log_jacobian.data());
    // A value that underflows would have no score. Its row's Jacobian leaves it no weight anyway.
    for (std::size_t r = 0; r < u.rows; ++r) {
      for (const Probability x : seen.row(r)) space.push({std::clamp(x.u, 1e-300, kMostInside), std::max(x.v, 1e-300)});
    }
  }

  PointList space;
  Vector log_jacobian;
};

/// theta is alpha, the first component's parameters, and those of the rest, which are one family or a plain mixture.
class DistortedTrainer final : public Trainer {
 public:
  DistortedTrainer(const std::vector<Recipe>& parts, Points u, const FitOptions& options,
                   const std::vector<Distortion>& distortion)
      : Trainer(u.rows), u_(u), options_(options), distortion_(distortion), has_several_others_(parts.size() > 2) {
    require(parts.size() >= 2, "a distorted mixture needs at least two families");
    for (const Recipe& part : parts) {
      require<Unsupported>(part.family != "composite_bernstein",
                           "a composite Bernstein component cannot be fitted under a distortion, since its cells "
                           "would move with alpha; give it as a fixed copula");
    }
    sides_[0].recipe = parts[0];
    sides_[1].recipe = parts[1];
    if (has_several_others_) {
      sides_[1].recipe = Recipe{"mixture"};
      sides_[1].recipe.parts.assign(parts.begin() + 1, parts.end());
    }
    for (const Distortion& own : distortion) largest_alpha_ = std::min(largest_alpha_, largest_alpha(own));
    require(largest_alpha_ > 2 * kLeastFirstWeight, "this distortion needs alpha <= ", largest_alpha_,
            ", which is too little weight to fit");
    bind(0.8 * largest_alpha_);
    for (const Side& side : sides_) {
      for (const ProfiledParameter* own : side.trainer->profiled()) profiled_.push_back(*own);
    }
  }

  Vector start(const double* weights) override { return start_at(0.8 * largest_alpha_, weights); }
  bool has_second_start() const override { return true; }
  Vector second_start(const Vector& /*theta*/, const double* weights) override {
    return start_at(0.3 * largest_alpha_, weights);
  }

  void logpdf(const Vector& theta, double* out) override {
    bind(theta[0]);
    for (std::size_t s = 0; s < 2; ++s) {
      sides_[s].terms.resize(rows());
      sides_[s].trainer->logpdf(slice(theta, s), sides_[s].terms.data());
      const double log_weight = std::log(s == 0 ? theta[0] : 1 - theta[0]);
      for (std::size_t r = 0; r < rows(); ++r) sides_[s].terms[r] += log_weight + sides_[s].rows->log_jacobian[r];
    }
    for (std::size_t r = 0; r < rows(); ++r) out[r] = log_add(sides_[0].terms[r], sides_[1].terms[r]);
  }

  double step(const Vector& theta, const double* weights, Vector& next) override {
    Vector by_row(rows());
    logpdf(theta, by_row.data());
    const double value = weighted_sum(by_row, weights);
    next = {theta[0]};
    Vector own;
    for (std::size_t s = 0; s < 2; ++s) {
      Vector& shares = sides_[s].terms;
      for (std::size_t r = 0; r < rows(); ++r)
        shares[r] = std::exp(shares[r] - by_row[r]) * (weights != nullptr ? weights[r] : 1);
      sides_[s].trainer->step(slice(theta, s), shares.data(), own);
      next.insert(next.end(), own.begin(), own.end());
    }
    const std::vector<Copula> parts{sides_[0].trainer->copula(slice(next, 0)),
                                    sides_[1].trainer->copula(slice(next, 1))};
    const Function at_alpha = [&](double alpha) {
      logpdf_in_blocks(model_of(mixture(parts, {alpha, 1 - alpha}, distortion_)), u_, by_row.data());
      return weighted_sum(by_row, weights);
    };
    next[0] =
        improve_scalar(at_alpha, next[0], at_alpha(next[0]), kLeastFirstWeight, largest_alpha_, 1e-4 * largest_alpha_);
    return value;
  }

  bool admit(Vector& theta) override {
    theta[0] = std::clamp(theta[0], kLeastFirstWeight, largest_alpha_);
    bool admitted = true;
    edit_sides(theta, [&](Trainer& side, Vector& own) { admitted = admitted && side.admit(own); });
    return admitted;
  }
  void reopen(Vector& theta) override {
    edit_sides(theta, [](Trainer& side, Vector& own) { side.reopen(own); });
  }

  Copula copula(const Vector& theta) const override {
    pass_on_profiled();
    const Copula rest = sides_[1].trainer->copula(slice(theta, 1));
    std::vector<Copula> components = has_several_others_ ? rest.parts("components") : std::vector<Copula>{rest};
    Vector weights = has_several_others_ ? rest.parameter("weights") : Vector{1};
    for (double& weight : weights) weight *= 1 - theta[0];
    components.insert(components.begin(), sides_[0].trainer->copula(slice(theta, 0)));
    weights.insert(weights.begin(), theta[0]);
    return mixture(components, weights, distortion_);
  }
  std::size_t parameter_count() const override {
    pass_on_profiled();
    return 1 + sides_[0].trainer->parameter_count() + sides_[1].trainer->parameter_count();
  }
  double penalty(const Vector& theta) const override {
    return sides_[0].trainer->penalty(slice(theta, 0)) + sides_[1].trainer->penalty(slice(theta, 1));
  }
  std::vector<ProfiledParameter*> profiled() override {
    std::vector<ProfiledParameter*> all;
    for (ProfiledParameter& own : profiled_) all.push_back(&own);
    return all;
  }
  std::string boundary(const Vector& theta) const override {
    if (theta[0] < 2 * kLeastFirstWeight || theta[0] > largest_alpha_ - kLeastFirstWeight)
      return text("the first weight, ", theta[0], ", is on the boundary of its range");
    const std::string first = sides_[0].trainer->boundary(slice(theta, 0));
    if (!first.empty()) return "in component 0, " + first;
    const std::string rest = sides_[1].trainer->boundary(slice(theta, 1));
    return rest.empty() ? rest : (has_several_others_ ? "counting from the second, " : "in component 1, ") + rest;
  }

 private:
  struct Side {
    Recipe recipe;
    std::unique_ptr<WarpedRows> rows;
    TrainerPtr trainer;
    /// Each row's log-density on this side, times its weight; then its posterior share.
    Vector terms;
    /// Where the side's own EM would start.
    Vector start;
  };

  /// A trainer keeps what it has derived from its rows, so new rows need a new one.
  void bind(double alpha, const double* weights = nullptr) {
    if (std::exchange(bound_alpha_, alpha) != alpha) {
      const std::vector<Warps> warps = component_warps({distortion_}, {alpha, 1 - alpha}, u_.dim);
      for (std::size_t s = 0; s < 2; ++s) {
        Side& side = sides_[s];
        side.trainer.reset();
        side.rows = std::make_unique<WarpedRows>(warps[s], u_);
        side.trainer = make_trainer(side.recipe, side.rows->space.view(), options_);
        // A row belongs more to the side whose distortion is steep there.
        Vector focus = side.rows->log_jacobian;
        for (std::size_t r = 0; r < rows(); ++r)
          focus[r] = std::exp(focus[r] / double(u_.dim)) * (weights != nullptr ? weights[r] : 1);
        side.start = side.trainer->start(focus.data());
      }
    }
    pass_on_profiled();
  }

  void pass_on_profiled() const {
    std::size_t k = 0;
    for (const Side& side : sides_) {
      for (ProfiledParameter* own : side.trainer->profiled()) {
        if (k < profiled_.size()) own->value = profiled_[k++].value;
      }
    }
  }

  Vector start_at(double alpha, const double* weights) {
    bound_alpha_ = 0;
    bind(alpha, weights);
    Vector theta{alpha};
    for (const Side& side : sides_) theta.insert(theta.end(), side.start.begin(), side.start.end());
    return theta;
  }

  Vector slice(const Vector& theta, std::size_t s) const {
    const auto middle = theta.begin() + 1 + std::ptrdiff_t(sides_[0].start.size());
    return s == 0 ? Vector(theta.begin() + 1, middle) : Vector(middle, theta.end());
  }

  void edit_sides(Vector& theta, const std::function<void(Trainer&, Vector&)>& edit) {
    Vector edited{theta[0]};
    for (std::size_t s = 0; s < 2; ++s) {
      Vector own = slice(theta, s);
      edit(*sides_[s].trainer, own);
      edited.insert(edited.end(), own.begin(), own.end());
    }
    theta = std::move(edited);
  }

  Points u_;
  const FitOptions& options_;
  const std::vector<Distortion>& distortion_;
  bool has_several_others_;
  double largest_alpha_ = 1 - kLeastFirstWeight;
  double bound_alpha_ = 0;
  Side sides_[2];
  /// Copies of the sides' own, which outlast their trainers.
  std::vector<ProfiledParameter> profiled_;
};

}  // namespace

Fit fit_distorted_mixture(const std::vector<Recipe>& parts, MatrixView<const double> u, const FitOptions& options,
                          const std::vector<Distortion>& distortion) {
  DistortedTrainer trainer(parts, {u.data(), nullptr, u.rows(), u.cols()}, options, distortion);
  return fit_trainer(trainer, options);
}

}  // namespace bfcopula::detail
