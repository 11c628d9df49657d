// Prints what the public functions give with their default options, for test_both_languages.py to compare.
#include <bfcopula/bfcopula.hpp>
#include <cstdio>
#include <string>
#include <vector>

namespace bf = bfcopula;
using Vector = std::vector<double>;

namespace {

void print(const std::string& name, const Vector& values) {
  std::printf("%s", name.c_str());
  for (const double value : values) std::printf(" %.17g", value);
  std::printf("\n");
}

void print(const std::string& name, const bf::RiskDistribution& sum) {
  std::vector<bf::Measure> measures{sum.mean(), sum.standard_deviation(), sum.sf(1), sum.layer(1, 2),
                                    sum.economic_capital(0.99)};
  for (const bf::RiskMeasure measure :
       {bf::RiskMeasure::expected_shortfall, bf::RiskMeasure::value_at_risk, bf::RiskMeasure::standard_deviation})
    measures.push_back(sum.contributions(measure, 0.99)[1]);
  Vector values{double(sum.paths())};
  for (const bf::Measure& measure : measures) values.insert(values.end(), {measure.value, measure.error});
  print(name, values);
}

void print_sums() {
  for (const std::string name : {"exact", "simulated"}) {
    const bf::JointDistribution joint = bf::load_joint(name + ".json");
    print(name + "_portfolio", joint.portfolio_loss({2, -1, 0.5}));
    print(name + "_pool",
          bf::credit::loss_distribution(joint.copula, {0.02, 0.1, 0.05}, {{3, -1, 2.17}, {0.4}}).distribution());
  }
  const bf::JointDistribution joint = bf::load_joint("simulated.json");
  bf::PricingOptions options;
  options.max_standard_error = 2e-3;
  print("to_tolerance", joint.portfolio_loss({2, -1, 0.5}, options));
  const bf::RiskDistribution book = bf::credit::loss_distribution(bf::load("book.json"), {1e-4}).distribution();
  print("large_book", {double(book.paths()), book.expected_shortfall(0.99).value});
}

void print_margins() {
  const bf::JointDistribution joint = bf::load_joint("margins.json");
  for (std::size_t i = 0; i < joint.margins.size(); ++i) {
    const bf::Margin& margin = joint.margins[i];
    print(joint.copula.names()[i],
          {margin.mean(), margin.cdf(1.1), margin.sf(2.5), margin.ppf(0.31), margin.isf(1e-6)});
  }
}

void print_fits() {
  constexpr std::size_t kRows = 300;
  Vector sample(3 * kRows);
  bf::load_joint("simulated.json").copula.rvs({sample.data(), kRows, 3}, 4);
  Vector ranks(sample.size());
  const bf::MatrixView<double> u(ranks.data(), kRows, 3);
  bf::pseudo_obs({sample.data(), kRows, 3}, u);
  Vector logliks;
  for (const bf::Fit& fit : {bf::fit_bernstein_frechet(u), bf::fit_gaussian(u), bf::fit_student_t(u), bf::fit_frank(u),
                             bf::fit_mixture(u, {"student_t", "bernstein_frechet"}), bf::fit_sectors({u, u}, {0, 0, 1}),
                             bf::fit_by_kendall(u, "student_t"), bf::fit_by_kendall(u, "clayton")})
    logliks.push_back(fit.loglik);
  print("fits", logliks);
  const Vector obligors(6, 400);
  const Vector defaults{3, 12, 5, 30, 8, 2};
  const bf::credit::DefaultCountsFit counts =
      bf::credit::fit_default_counts({obligors.data(), 6, 1}, {defaults.data(), 6, 1});
  print("counts", {counts.loglik, counts.default_prob[0].value, counts.asset_correlation->error});
}

}  // namespace

int main() {
  print_sums();
  print_margins();
  print_fits();
}
