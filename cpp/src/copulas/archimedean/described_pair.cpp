// A pair that is computed as one copula and saved as another: Frank's with a negative theta, and Clayton's at -1.
#include "copulas/archimedean/archimedean.hpp"
#include "copulas/frechet/factor_frechet.hpp"
#include "copulas/grid/cell_law.hpp"
#include "copulas/stress/stressed_model.hpp"

namespace bfcopula::detail {

namespace {

class DescribedPair final : public Model {
 public:
  DescribedPair(const char* family, double theta, const Copula& pair)
      : Model(2), family_(family), theta_(theta), handle_(pair), pair_(model_of(pair)) {}

  Description describe() const override {
    return {family_, {{"theta", Array::number(theta_)}, {"dim", Array::number(2)}}};
  }
  Copula marginal(const Columns& columns) const override {
    return columns.size() == 1 ? independence_as(family_, theta_, 1) : make<DescribedPair>(family_, theta_, handle_);
  }

  double cost() const override { return pair_.cost(); }
  void orthant(Side side, Points u, Estimate* out) const override { pair_.orthant(side, u, out); }
  Estimate box(const Probability* lower, const Probability* upper) const override { return pair_.box(lower, upper); }
  std::optional<std::string> why_no_density() const override { return pair_.why_no_density(); }
  void logpdf(Points u, double* out) const override { pair_.logpdf(u, out); }
  bool quick_log_likelihood(const Boxes& rows, double* out) const override {
    return pair_.quick_log_likelihood(rows, out);
  }
  std::unique_ptr<Conditional> conditional() const override { return pair_.conditional(); }
  bool quick_inverse_rosenblatt(Points z, double* out) const override { return pair_.quick_inverse_rosenblatt(z, out); }
  void sample(RandomKey key, RowIndices rows, double* out) const override { pair_.sample(key, rows, out); }
  Estimate spearman(std::size_t i, std::size_t j) const override { return pair_.spearman(i, j); }
  Estimate kendall(std::size_t i, std::size_t j) const override { return pair_.kendall(i, j); }
  std::optional<PairRule> pair_rule(double step) const override { return pair_.pair_rule(step); }
  double tail_function(std::size_t i, std::size_t j, bool i_high, bool j_high, double x, double y) const override {
    return pair_.tail_function(i, j, i_high, j_high, x, y);
  }
  bool has_latent_state() const override { return pair_.has_latent_state(); }
  LatentTraits latent_traits() const override { return pair_.latent_traits(); }
  Latent latent(const Thresholds& thresholds, const Resolution& resolution) const override {
    return pair_.latent(thresholds, resolution);
  }
  std::optional<Copula> given_stress(const CheckedStress& stress) const override {
    CheckedStress of_pair = stress;
    of_pair.copula = handle_;
    return pair_.given_stress(of_pair);
  }
  CellLaw cells(const Degrees& degrees) const override { return pair_.cells(degrees); }

 private:
  const char* family_;
  double theta_;
  Copula handle_;
  const Model& pair_;
};

}  // namespace

Copula pair_described_as(const char* family, double theta, const Copula& pair) {
  return make<DescribedPair>(family, theta, pair);
}

}  // namespace bfcopula::detail
