#include "common.hpp"

TEST_CASE("a geometric sum of exponential claims is exponential") {
  const bf::Margin count = bf::Margin::from_family("nbinom", {{"n", 1}, {"p", 0.25}});
  const bf::Margin year = insurance::compound(count, bf::Margin::from_family("expon", {{"scale", 2}}));
  for (const double loss : {0.0, 3.0, 200.0}) {
    const double tail = 0.75 * std::exp(-loss / 8);
    CHECK(std::abs(year.sf(loss) - tail) <= year.cdf_error(loss));
    CHECK(year.cdf_error(loss) < 1e-5 * tail);
  }
  CHECK(std::abs(year.isf(0.75 * std::exp(-5)) - 40) <= year.isf_error(0.75 * std::exp(-5)));
  CHECK(std::abs(year.ppf(0.625) - 8 * std::log(2)) <= year.ppf_error(0.625));
  CHECK(std::abs(year.mean() - 6) <= year.mean_error());
  CHECK(year.ceded(8, 16).mean() == Approx(6 * (std::exp(-1) - std::exp(-3))).epsilon(1e-7));
  CHECK(year.retained(8, 16).scaled(-2, 1).cdf(-19) == Approx(year.sf(26)).epsilon(1e-7));
  CHECK_THROWS_AS(insurance::compound(count, bf::Margin::from_family("norm", {})), bf::InvalidArgument);
  CHECK_THROWS_AS(insurance::compound(year, year), bf::InvalidArgument);
  CHECK_THROWS_AS(bf::Margin::from_family("burr", {}), bf::Unsupported);
}

TEST_CASE("a total is a line of a larger one") {
  const auto gamma = [](double shape) { return bf::Margin::from_family("gamma", {{"a", shape}}); };
  const bf::Margin branch = bf::Margin::from_total(bf::aggregate(bf::independence(2), {gamma(1.5), gamma(2)}));
  const bf::Measure found = bf::aggregate(bf::independence(2), {branch, gamma(3)}).value_at_risk(0.995);
  CHECK(std::abs(found.value - gamma(6.5).ppf(0.995)) <= found.error);
  CHECK(found.error < 1e-2);
}

TEST_CASE("saved margins open") {
  const bf::Margin year = bf::Margin::load(SAVED_MODELS "/margin_v1/compound.json");
  CHECK(year.sf(3) == Approx(0.5 * std::exp(-1.5)).epsilon(1e-7));
  CHECK(bf::Margin::from_json(year.to_json()).to_json() == year.to_json());
  const bf::JointDistribution joint = bf::load_joint(SAVED_MODELS "/joint_v2/claims.json");
  CHECK(joint.margins[0].sf(16) / joint.margins[0].sf(4) == Approx(1.0 / 16).epsilon(1e-7));
  CHECK(joint.margins[1].mean() == Approx(std::exp(-1) - std::exp(-3)).epsilon(1e-7));
  CHECK_THROWS_AS(bf::Margin::load(SAVED_MODELS "/joint_v2/claims.json"), bf::FormatError);
}
