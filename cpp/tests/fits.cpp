#include <numeric>

#include "common.hpp"

TEST_CASE("sample rank correlations match a count by hand") {
  const Vector x{1, 10, 2, 30, 3, 20, 4, 40};
  Vector out(4);
  bf::kendall_tau({x.data(), 4, 2}, {out.data(), 2, 2});
  CHECK(out[1] == Approx(4.0 / 6));
  bf::spearman_rho({x.data(), 4, 2}, {out.data(), 2, 2});
  CHECK(out[2] == Approx(0.8));
  CHECK_THROWS_AS(bf::kendall_tau({x.data(), 4, 2}, {out.data(), 1, 1}), bf::InvalidArgument);
  CHECK_THROWS_AS(bf::spearman_rho({x.data(), 4, 2}, {out.data(), 1, 1}), bf::InvalidArgument);
}

TEST_CASE("each parametric fit is at least as likely as the model that made its data, and near it") {
  constexpr std::size_t kRows = 500;
  const auto check = [](const bf::Copula& truth, const auto& fit_to, const char* field, std::size_t place) {
    CAPTURE(truth.family());
    const Vector u = sample_of(truth, kRows);
    const bf::MatrixView<const double> rows(u.data(), kRows, truth.dim());
    const bf::Fit fit = fit_to(rows);
    Vector values(kRows);
    truth.logpdf(rows, values);
    double loglik = 0;
    for (const double value : values) loglik += value;
    CHECK(fit.copula.family() == truth.family());
    CHECK(fit.loglik >= loglik);
    CHECK(fit.copula.parameter(field)[place] == Approx(truth.parameter(field)[place]).epsilon(0.2).scale(0));
  };
  const Vector corr{1, 0.7, -0.2, 0.7, 1, 0.1, -0.2, 0.1, 1};
  check(bf::gaussian({corr.data(), 3, 3}), [](auto u) { return bf::fit_gaussian(u); }, "corr", 1);
  check(bf::student_t({corr.data(), 3, 3}, 4), [](auto u) { return bf::fit_student_t(u); }, "corr", 1);
  check(bf::clayton(2), [](auto u) { return bf::fit_clayton(u); }, "theta", 0);
  check(bf::gumbel(1.8), [](auto u) { return bf::fit_gumbel(u); }, "theta", 0);
  check(bf::frank(-5), [](auto u) { return bf::fit_frank(u); }, "theta", 0);
  check(
      bf::mixture({bf::clayton(6), bf::frank(-9)}, {0.7, 0.3}),
      [](auto u) { return bf::fit_mixture(u, {"clayton", "frank"}); }, "weights", 0);
}

TEST_CASE("a fit honours its options, takes intervals, and refuses what it cannot do") {
  Vector u = sample_of(bf::gaussian_one_factor({0.8, 0.7, 0.6, 0.5}), 200);
  bf::EllipticalOptions options;
  options.df = 7;
  options.factors = 1;
  const bf::Fit fit = bf::fit_student_t({u.data(), 200, 4}, options);
  CHECK(fit.copula.parameter("df")[0] == 7);
  CHECK(fit.copula.parameter("factor_loadings").size() == 4);
  CHECK_THROWS_AS(bf::fit_gaussian({u.data(), 200, 4}, options), bf::InvalidArgument);
  CHECK_THROWS_AS(bf::fit_mixture({u.data(), 200, 4}, {"gaussian", "unknown"}), bf::Unsupported);
  CHECK_THROWS_AS(bf::fit_mixture({u.data(), 200, 4}, {}), bf::InvalidArgument);

  u = sample_of(bf::clayton(2), 400);
  Vector lower = u;
  Vector upper = u;
  for (std::size_t k = 0; k < u.size(); ++k) upper[k] = (lower[k] = std::floor(4 * u[k]) / 4) + 0.25;
  const bf::Intervals boxes{{lower.data(), 400, 2}, {upper.data(), 400, 2}};
  CHECK(bf::fit_clayton(boxes).copula.parameter("theta")[0] == Approx(2).epsilon(0.2).scale(0));
  u[0] = 1.5;
  CHECK_THROWS_AS(bf::fit_clayton({u.data(), 400, 2}), bf::InvalidArgument);
}

TEST_CASE("a refit keeps each part's structure, and starts from the model") {
  const bf::Copula frechet = bf::bernstein_frechet({0.9, 0.1, 0.8, 0.7}, {0.05, 0.8, 0.1, 0.1}, 11);
  const bf::Copula truth = bf::mixture({bf::student_t_one_factor({0.8, 0.6, -0.5, 0.7}, 4), frechet}, {0.4, 0.6});
  const Vector u = sample_of(truth, 800);
  Vector values(800);
  truth.logpdf({u.data(), 800, 4}, values);
  const bf::Fit warm = bf::refit(truth, {u.data(), 800, 4});
  CHECK(warm.history.front() == Approx(std::accumulate(values.begin(), values.end(), 0.0)));
  CHECK(warm.n_parameters == 13);
  CHECK(warm.copula.parts("components")[0].parameter("df")[0] == 4);
  CHECK(warm.copula.parts("components")[1].parameter("m")[0] == 11);
  bf::RefitOptions options;
  options.warm_start = false;
  CHECK(bf::refit(truth, {u.data(), 800, 4}, options).loglik == Approx(warm.loglik).epsilon(1e-5));
  options.m = {6};
  options.keep_df = false;
  const bf::Fit freed = bf::refit(truth, {u.data(), 800, 4}, options);
  CHECK(freed.n_parameters == 14);
  CHECK(freed.copula.parts("components")[1].parameter("m")[0] == 6);
  CHECK_THROWS_AS(bf::refit(truth, {u.data(), 1600, 2}), bf::InvalidArgument);
  CHECK_THROWS_AS(bf::refit(bf::comonotonic(4), {u.data(), 800, 4}), bf::Unsupported);
}

TEST_CASE("weighted cells share out each row's step of the weighted cdf") {
  const Vector x{1, 10, 2, 30, 3, 20};
  // The steps end at 1/4, 3/4 and 1 in the first column, and the rows have 1/4, 1 and 1/2 in the second.
  const bf::Copula cells = bf::weighted_cells({x.data(), 3, 2}, {1, 2, 1}, {2});
  for (const double mass : cells.parameter("probabilities")) CHECK(mass == Approx(0.25));
  CHECK_THROWS_AS(bf::weighted_cells({x.data(), 3, 2}, {1, 2}, {2}), bf::InvalidArgument);
}

TEST_CASE("late entry is allowed for, on known margins and on ranks") {
  const Vector all = sample_of(bf::clayton(2), 3000);
  Vector u;
  Vector entry;
  for (std::size_t r = 0; r < 3000; ++r) {
    const double start = double(r % 10) / 15;
    if (std::min(all[2 * r], all[2 * r + 1]) <= start) continue;
    u.insert(u.end(), {all[2 * r], all[2 * r + 1]});
    entry.insert(entry.end(), {start, start});
  }
  const bf::MatrixView<const double> seen(u.data(), u.size() / 2, 2);
  const bf::MatrixView<const double> entries(entry.data(), seen.rows(), 2);
  const bf::RankedIntervals ranked = bf::rank_intervals(seen, {}, entries);
  CHECK(ranked.caution.empty());
  for (const bf::Intervals& rows : {bf::Intervals{seen, seen, entries}, ranked.view()}) {
    const bf::Fit fit = bf::fit_clayton(rows);
    CHECK(fit.copula.parameter("theta")[0] == Approx(2).epsilon(0.15).scale(0));
    Vector values(seen.rows());
    bf::log_likelihood(fit.copula, rows, values);
    CHECK(std::accumulate(values.begin(), values.end(), 0.0) == Approx(fit.loglik));
  }
  entry[0] = (1 + u[0]) / 2;
  CHECK_THROWS_AS(bf::fit_clayton(bf::Intervals{seen, seen, entries}), bf::InvalidArgument);
  CHECK_THROWS_AS(bf::rank_intervals(seen, {}, entries), bf::InvalidArgument);
}

TEST_CASE("counts are brought to uniform margins with their odds ratio") {
  const std::vector<std::size_t> cells{0, 0, 0, 1, 1, 1, 1, 0};
  CHECK(bf::with_uniform_margins({2, 2}, {cells.data(), 4, 2}, {80, 10, 10, 5})[1] == Approx(0.1));
  CHECK_THROWS_AS(bf::with_uniform_margins({2, 2}, {cells.data(), 3, 2}, {80, 10, 10}), bf::InvalidArgument);
}
