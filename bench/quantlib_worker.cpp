// QuantLib's loss models on the 125-name pool of races_credit.py. Only the repricing is timed.
#include <ql/currencies/europe.hpp>
#include <ql/experimental/credit/binomiallossmodel.hpp>
#include <ql/experimental/credit/gaussianlhplossmodel.hpp>
#include <ql/experimental/credit/inhomogeneouspooldef.hpp>
#include <ql/experimental/credit/midpointcdoengine.hpp>
#include <ql/experimental/credit/recursivelossmodel.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/credit/flathazardrate.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <ql/version.hpp>

#include "worker.hpp"

namespace {

namespace ql = QuantLib;

constexpr std::size_t kNames = 125;

std::function<double()> spread_under(const ql::ext::shared_ptr<ql::DefaultLossModel>& model) {
  const ql::Date today = ql::Settings::instance().evaluationDate();
  const ql::Actual365Fixed days;
  const ql::NorthAmericaCorpDefaultKey key(ql::EURCurrency(), ql::SeniorSec, ql::Period(), 1);
  const auto pool = ql::ext::make_shared<ql::Pool>();
  std::vector<std::string> names;
  for (std::size_t i = 0; i < kNames; ++i) {
    const ql::Handle<ql::DefaultProbabilityTermStructure> curve(
        ql::ext::make_shared<ql::FlatHazardRate>(today, 0.002 + 0.028 * double(i) / (kNames - 1), days));
    pool->add(names.emplace_back(std::to_string(i)), ql::Issuer({{key, curve}}), key);
  }
  const auto basket =
      ql::ext::make_shared<ql::Basket>(today, names, std::vector<double>(kNames, 100), pool, 0.03, 0.07);
  basket->setLossModel(model);
  std::vector<ql::Date> dates;
  for (int quarter = 0; quarter <= 20; ++quarter) dates.push_back(today + std::lround(91.25 * quarter));
  const auto tranche = ql::ext::make_shared<ql::SyntheticCDO>(basket, ql::Protection::Seller, ql::Schedule(dates), 0,
                                                              0.01, days, ql::Unadjusted);
  tranche->setPricingEngine(ql::ext::make_shared<ql::MidPointCDOEngine>(
      ql::Handle<ql::YieldTermStructure>(ql::ext::make_shared<ql::FlatForward>(today, 0.03, days))));
  return [tranche] {
    tranche->recalculate();
    return tranche->fairPremium();
  };
}

}  // namespace

int main() {
  ql::Settings::instance().evaluationDate() = ql::Date(22, ql::March, 2021);
  const ql::Handle<ql::Quote> correlation(ql::ext::make_shared<ql::SimpleQuote>(0.3));
  const std::vector<double> recoveries(kNames, 0.4);
  const auto factor = [&] {
    return ql::ext::make_shared<ql::GaussianConstantLossLM>(correlation, recoveries,
                                                            ql::LatentModelIntegrationType::GaussianQuadrature, kNames);
  };
  serve({{"version", [] { return std::stod(QL_VERSION); }},
         {"binomial", spread_under(ql::ext::make_shared<ql::GaussianBinomialLossModel>(factor()))},
         {"recursive", spread_under(ql::ext::make_shared<ql::RecursiveGaussLossModel>(factor()))},
         {"bucketed", spread_under(ql::ext::make_shared<ql::IHGaussPoolLossModel>(factor(), 100))},
         {"large pool", spread_under(ql::ext::make_shared<ql::GaussianLHPLossModel>(correlation, recoveries))}});
}
