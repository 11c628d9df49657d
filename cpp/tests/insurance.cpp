#include "common.hpp"

TEST_CASE("a callback and a table add up to their closed form") {
  const auto exponential = [](bf::Span<const double> x, bf::Span<double> cdf, bf::Span<double> sf) {
    for (std::size_t k = 0; k < x.size(); ++k) {
      cdf[k] = -std::expm1(-x[k]);
      sf[k] = std::exp(-x[k]);
    }
  };
  const std::vector<insurance::Margin> margins{insurance::Margin::from_function(exponential, 0),
                                               insurance::Margin::from_atoms({2, 0}, {0.25, 0.75})};
  const double tail = 0.75 * std::exp(-5.0) + 0.25 * std::exp(-3.0);
  for (const auto method : {insurance::Method::exact, insurance::Method::monte_carlo}) {
    const insurance::Total total = insurance::aggregate(bf::independence(2), margins, {method, 1e-4, 4000});
    const bf::Execution two_threads{2};
    const auto covers = [](insurance::Measure found, double truth) {
      return std::abs(found.value - truth) <= 4 * found.error;
    };
    CHECK(covers(total.mean(), 1.5));
    CHECK(covers(total.sf(5, two_threads), tail));
    CHECK(covers(total.layer(5, 1, two_threads), tail * (1 - std::exp(-1.0))));
    CHECK(covers(total.expected_shortfall(1 - tail, two_threads), 6));
    CHECK(covers(total.shortfall_contributions(1 - tail, two_threads)[1], 0.5 * std::exp(-3.0) / tail));
  }
  CHECK_THROWS_AS(insurance::Margin::from_atoms({1, 2}, {0.5, 0.6}), bf::InvalidArgument);
  CHECK_THROWS_AS(insurance::Margin::from_table({0, 1, 2}, {0, 0.5, 1}, {1, 0.2, 0}), bf::InvalidArgument);
  CHECK_THROWS_AS(insurance::Margin::from_table({1, 0}, {0, 1}), bf::InvalidArgument);
}

TEST_CASE("sums of atoms with no common unit are exact") {
  const insurance::Margin first = insurance::Margin::from_atoms({0, std::sqrt(2.0)}, {0.9, 0.1});
  const insurance::Margin second = insurance::Margin::from_atoms({0, std::sqrt(3.0)}, {0.7, 0.3});
  const insurance::Total total = insurance::aggregate(bf::comonotonic(2), {first, second});
  CHECK(total.value_at_risk(0.8).value == doctest::Approx(std::sqrt(3.0)));
  CHECK(total.sf(std::sqrt(3.0)).value == doctest::Approx(0.1));
}

TEST_CASE("a joint annuity is the sum of its payments") {
  const insurance::LifeContract contract{insurance::Status::first_death, insurance::Benefit::annuity_due};
  const std::vector<std::vector<double>> rates{insurance::rates_from_survivors({100, 80, 0}), {0.5, 0.5, 1}};
  CHECK(insurance::joint_life_value(bf::independence(2), rates, 0.05, contract).value ==
        doctest::Approx(1 + 0.4 * std::exp(-0.05)));
}

TEST_CASE("comonotonic survivors are all as far along as the furthest of them") {
  insurance::LifeContract contract{insurance::Status::first_death, insurance::Benefit::annuity_due};
  contract.survived = {1, 0};
  // Both are alive now if U > 0.2, after a year if U > 0.6, and after two years never.
  CHECK(insurance::joint_life_value(bf::comonotonic(2), {{0.2, 0.5, 1}}, 0.05, contract).value ==
        doctest::Approx(1 + 0.5 * std::exp(-0.05)));
}
