#include "common.hpp"

namespace {

double standard_normal_cdf(double x) { return std::erfc(-x / std::sqrt(2.0)) / 2; }

}  // namespace

TEST_CASE("given the factor of a Gaussian copula, the mean loss is Basel's formula") {
  const bf::Copula copula = bf::gaussian_one_factor({0.6, -0.28});
  const std::vector<bf::Margin> margins{bf::Margin::from_atoms({-1, 0}, {0.5, 0.5})};
  bf::Stress stress;
  stress.factors = {{bf::StressRange::kEveryFactor, standard_normal_cdf(-2), standard_normal_cdf(-2)}};
  const double first = standard_normal_cdf(1.2 / 0.8);
  const double second = standard_normal_cdf(-0.56 / 0.96);
  const bf::Total total = bf::aggregate(copula, margins, bf::kTotalOptions, {-5, -2}, {}, stress);
  CHECK(total.method() == bf::Method::exact);
  CHECK(total.mean().value == Approx(5 * first + 2 * second));
  CHECK(total.sf(6).value == Approx(first * second));
}

TEST_CASE("given an interval of a column, a portfolio's loss is a ratio of boxes") {
  const bf::JointDistribution joint{bf::clayton(2), {bf::Margin::from_atoms({-1, 0}, {0.3, 0.7})}};
  const Vector corner{0.1, 0.3};
  double both = 0;
  joint.copula.cdf({corner.data(), 1, 2}, {&both, 1});
  const bf::Total loss = joint.portfolio_loss({4, 1}, bf::kTotalOptions, {}, {{{0, 0, 0.1}}});
  CHECK(loss.mean().value == Approx(4 + both / 0.1));
  CHECK(loss.standalone_value_at_risk(0.01)[0].value == 4);
}

TEST_CASE("a stress that cannot be met names its column or its factor") {
  const std::vector<bf::Margin> margins{bf::Margin::from_atoms({0, 1}, {0.5, 0.5})};
  const auto total = [&](const bf::Copula& copula, const bf::Stress& stress) {
    return bf::aggregate(copula.with_names({"a", "b"}), margins, bf::kTotalOptions, {1}, {}, stress);
  };
  CHECK_THROWS_WITH_AS(total(bf::comonotonic(2), {{{0, 0, 0.1}, {1, 0.5, 1}}}), doctest::Contains("column 'b'"),
                       bf::InvalidArgument);
  CHECK_THROWS_WITH_AS(total(bf::clayton(2), {{}, {{1, 0, 0.1}}}), doctest::Contains("factor 1"), bf::InvalidArgument);
  CHECK_THROWS_AS(total(bf::clayton(2), {{}, {{0, 0, 0.1}, {0, 0, 0.2}}}), bf::InvalidArgument);
  CHECK_THROWS_AS(total(bf::independence(2), {{}, {{0, 0, 0.1}}}), bf::Unsupported);
}
