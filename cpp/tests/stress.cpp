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

TEST_CASE("given one normal column, another is normal, in each scenario") {
  const bf::JointDistribution joint{bf::gaussian_one_factor({0.8, 0.75}), {bf::Margin::from_family("norm", {})}};
  const Vector values{-2, 0.5, 9};
  const bf::Conditions given{{0}, {values.data(), 3, 1}};
  const Vector levels{standard_normal_cdf(-1), standard_normal_cdf(2)};
  Vector quantiles(6);
  Vector errors(6);
  Vector back(6);
  Vector means(3);
  joint.conditional_ppf(1, {levels.data(), 1, 2}, given, {quantiles.data(), 3, 2}, {errors.data(), 3, 2});
  joint.conditional_cdf(1, {quantiles.data(), 3, 2}, given, {back.data(), 3, 2});
  joint.conditional_mean(1, given, means);
  for (std::size_t k = 0; k < 6; ++k) {
    CHECK(std::abs(quantiles[k] - (0.6 * values[k / 2] + (k % 2 == 0 ? -0.8 : 1.6))) <= errors[k]);
    CHECK(errors[k] < 1e-7);
    CHECK(back[k] == Approx(levels[k % 2]).epsilon(1e-8));
    CHECK(means[k / 2] == Approx(0.6 * values[k / 2]).epsilon(1e-8));
  }
}

TEST_CASE("a given count is an interval of ranks, and a value between two counts is refused") {
  const bf::JointDistribution joint{bf::clayton(2), {bf::Margin::from_atoms({0, 1, 5}, {0.3, 0.5, 0.2})}};
  const Vector corners{0.3, 0.3, 0.8, 0.3};
  Vector cdf(2);
  joint.copula.cdf({corners.data(), 2, 2}, cdf);
  const double zero = 0;
  double value = 1;
  double level = 0;
  double quantile = 1;
  const bf::Conditions given{{0}, {&value, 1, 1}};
  joint.conditional_cdf(1, {&zero, 1, 1}, given, {&level, 1, 1});
  CHECK(level == Approx((cdf[1] - cdf[0]) / 0.5));
  joint.conditional_ppf(1, {&level, 1, 1}, given, {&quantile, 1, 1});
  CHECK(quantile == 0);
  CHECK_THROWS_AS(joint.conditional_cdf(1, {&zero, 1, 1}, given, {cdf.data(), 2, 1}), bf::InvalidArgument);
  CHECK_THROWS_AS(joint.conditional_mean(2, given, {&level, 1}), bf::InvalidArgument);
  value = 2;
  CHECK_THROWS_WITH(joint.conditional_mean(1, given, {&level, 1}),
                    "the given value 2 of column 0 is outside its margin's range");
}
