// A small pricing engine: it loads a model that Python saved, prices a tranche, and draws a seeded sample.
#include <bfcopula/bfcopula.hpp>
#include <cstdio>
#include <vector>

int main(int argc, char** argv) {
  namespace credit = bfcopula::credit;
  if (argc != 2) {
    std::fprintf(stderr, "usage: engine MODEL.json\n");
    return 2;
  }
  try {
    const bfcopula::Copula model = bfcopula::load(argv[1]);
    const bfcopula::Execution execution{/*threads=*/1};

    const credit::Market market{/*hazard=*/{0.02}, /*discount=*/0.03};
    const credit::Pool pool{/*exposure=*/{1.0}, /*recovery=*/{0.4}};
    const std::vector<credit::Tranche> tranches{{0.03, 0.07}};
    std::vector<credit::Price> prices(tranches.size());
    credit::price_tranche(model, market, pool, credit::Schedule::regular(5), tranches, prices, {}, {}, execution);
    std::printf("spread %.17g\n", prices[0].spread());

    std::vector<double> sample(3 * model.dim());
    model.rvs({sample.data(), 3, model.dim()}, /*seed=*/42, /*start=*/0, execution);
    std::printf("sample");
    for (const double u : sample) std::printf(" %.17g", u);
    std::printf("\n");
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
