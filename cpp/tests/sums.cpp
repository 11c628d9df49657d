#include <string>

#include "common.hpp"

namespace {

std::string joint_with(const std::string& margin) {
  return R"({"format": "bfcopula.joint", "version": 1, "copula": )" +
         bf::to_json(bf::clayton(2).with_names({"a", "b"})) +
         R"(, "margins": [{"kind": "empirical", "values": [1, 2], "counts": [1, 3]}, )" + margin + "]}";
}

}  // namespace

TEST_CASE("a pool with a short position is the sum of its names as lines") {
  const bf::Copula copula = bf::bernstein_frechet({0.8, 0.5}, {0.1, 0.3}, 6);
  const credit::LossLaw law = credit::loss_distribution(copula, {0.1, 0.3}, {{5, -2}});
  const std::vector<bf::Margin> margins{bf::Margin::from_atoms({-1, 0}, {0.1, 0.9}),
                                        bf::Margin::from_atoms({-1, 0}, {0.3, 0.7})};
  const Vector thresholds{0.1, 0.3};
  double both = 0;
  copula.cdf({thresholds.data(), 1, 2}, {&both, 1});
  const double covariance = -10 * (both - 0.03);
  const double deviation = std::sqrt(25 * 0.09 + 4 * 0.21 + 2 * covariance);
  CHECK(law.least_loss() == -2);
  for (const bf::RiskDistribution& sum :
       {law.distribution(), bf::RiskDistribution(bf::aggregate(copula, margins, {}, {-5, 2}))}) {
    CHECK(sum.cdf(-1).value == Approx(0.3 - both));
    CHECK(sum.standard_deviation().value == Approx(deviation));
    CHECK(sum.contributions(bf::RiskMeasure::standard_deviation, 0)[1].value ==
          Approx((4 * 0.21 + covariance) / deviation));
    CHECK(sum.contributions(bf::RiskMeasure::value_at_risk, 0.91)[1].value == Approx(-2));
    Vector rows(2 * 50);
    sum.scenarios({rows.data(), 50, 2}, 7);
    const Vector u = sample_of(copula, 50);
    for (std::size_t k = 0; k < rows.size(); ++k)
      CHECK(rows[k] == (u[k] > thresholds[k % 2] ? 0 : k % 2 == 0 ? 5 : -2));
    CHECK_THROWS_AS(sum.contributions(bf::RiskMeasure::value_at_risk, 0.9, {0}), bf::InvalidArgument);
    CHECK_THROWS_AS(sum.scenarios({rows.data(), 100, 1}, 7), bf::InvalidArgument);
  }
}

TEST_CASE("margins from data and from a pmf") {
  const bf::Margin data = bf::Margin::from_data({4, 1, std::nan(""), 2});
  CHECK(data.cdf(2) == 0.5);
  CHECK(data.ppf(0.625) == 3);
  CHECK(bf::Margin::from_data({4, 1, 1}, false).mean() == Approx(2));
  CHECK_THROWS_AS(bf::Margin::from_data({4}), bf::InvalidArgument);
  CHECK_THROWS_AS(data.isf(1.5), bf::InvalidArgument);
  // Most of it lies beyond the numbers that are listed one by one.
  const auto geometric = [](bf::Span<const double> k, bf::Span<double> out) {
    for (std::size_t j = 0; j < k.size(); ++j) out[j] = 1e-5 * std::exp(k[j] * std::log1p(-1e-5));
  };
  const bf::Margin counts = bf::Margin::from_pmf(geometric, 0);
  CHECK(counts.sf(200000.5) == Approx(std::exp(200001 * std::log1p(-1e-5))).epsilon(1e-6));
  CHECK(counts.isf(0.1) == std::ceil(std::log(0.1) / std::log1p(-1e-5)) - 1);
  CHECK_THROWS_AS(bf::Margin::from_pmf(geometric, 0, 0, 10), bf::InvalidArgument);
}

TEST_CASE("a saved joint distribution is read, or refused with its cause") {
  const bf::JointDistribution joint =
      bf::joint_from_json(joint_with(R"({"kind": "scipy", "name": "expon", "parameters": {"scale": 3}})"));
  CHECK(joint.margins[1].sf(6) == Approx(std::exp(-2.0)));
  CHECK(joint.portfolio_loss({0, 2}).mean().value == Approx(-6));
  CHECK_THROWS_WITH_AS(bf::load_joint(SAVED_MODELS "/joint_v1/claims.json"),
                       doctest::Contains("'flood' cannot be read: it is SciPy's truncnorm"), bf::Unsupported);
  CHECK_THROWS_WITH_AS(bf::load(SAVED_MODELS "/joint_v1/claims.json"), doctest::Contains("load_joint"),
                       bf::FormatError);
  CHECK_THROWS_WITH_AS(bf::joint_from_json(bf::to_json(joint.copula)), doctest::Contains("a copula alone"),
                       bf::FormatError);
  for (const char* margin : {"3", R"({"kind": "other"})", R"({"kind": "scipy", "name": "gamma", "parameters": {}})",
                             R"({"kind": "scipy", "name": "norm", "parameters": {"scale": -1}})",
                             R"({"kind": "scipy", "name": "norm", "parameters": {"sigma": 2}})",
                             R"({"kind": "scipy", "name": "binom", "parameters": {"n": 2.5, "p": 0.5}})",
                             R"({"kind": "empirical", "values": [2, 1], "counts": [1, 1]})",
                             R"({"kind": "empirical", "values": [1, 2], "counts": [1, 0.5]})",
                             R"({"kind": "discrete", "values": [1, 2], "probabilities": [0.5, 0.4], "loc": 0})"}) {
    CAPTURE(margin);
    CHECK_THROWS_WITH_AS(bf::joint_from_json(joint_with(margin)), doctest::Contains("column 'b' is invalid"),
                         bf::FormatError);
  }
}

TEST_CASE("a cover on the whole sum leaves an atom, whose parts are in proportion to the losses") {
  const bf::Copula copula = bf::independence(2);
  const std::vector<bf::Margin> margins{bf::Margin::from_atoms({0, 1}, {0.5, 0.5}),
                                        bf::Margin::from_atoms({0, 3}, {0.5, 0.5})};
  for (const bf::RiskDistribution& gross : {credit::loss_distribution(copula, {0.5}, {{1, 3}}).distribution(),
                                            bf::RiskDistribution(bf::aggregate(copula, margins))}) {
    const bf::RiskDistribution net = gross.retained(2);
    CHECK(net.mean().value == Approx(1.25));
    CHECK(net.standard_deviation().value == Approx(std::sqrt(2.25 - 1.25 * 1.25)));
    CHECK(net.value_at_risk(0.6).value == 2);
    CHECK(net.shortfall_contributions(0.9)[0].value == Approx(0.25));
    CHECK(gross.retained(1, 1).retained(2, 0.5).expected_shortfall(0.75).value == Approx(2.5));
    CHECK_THROWS_AS(gross.retained(1, -1), bf::InvalidArgument);
  }
}

TEST_CASE("the bounds of three uniforms are the means of their tails") {
  const auto [best, worst] = insurance::value_at_risk_bounds({3, bf::Margin::from_table({0, 1}, {0, 1})}, 0.9);
  CHECK(best.value == Approx(1.35));
  CHECK(worst.value == Approx(2.85));
  CHECK((worst.resolved && worst.error <= 2.85e-3));
  CHECK_THROWS_AS(insurance::value_at_risk_bounds({}, 0.9), bf::InvalidArgument);
}

TEST_CASE("samples can be reordered in place") {
  Vector rows{1, 10, 2, 20, 4, 30, 3, 40};
  bf::reorder(bf::countermonotonic(), {rows.data(), 4, 2}, {rows.data(), 4, 2}, 7);
  for (std::size_t k = 0; k < rows.size(); k += 2) CHECK(10 * rows[k] + rows[k + 1] == 50);
  CHECK(rows[0] * rows[2] * rows[4] * rows[6] == 24);
}
