#include "credit/contracts/layer_lattice.hpp"

#include <map>
#include <numeric>
#include <tuple>

namespace bfcopula::detail {

namespace {

/// Layers share a lattice that splits losses only if their tops are within this factor, so that a senior layer cannot
/// blur a thin one. It keeps a 3% tranche with the whole pool at 40% recovery.
constexpr double kWidestSpan = 32;
/// Counting is exact, so it is worth the work of about one refinement of a split lattice, and the first try.
constexpr double kWorthOfExactness = 8;
constexpr double kMaxCountPoints = 1 << 17;

double top_of(const TrancheLayer& layer) { return std::max(layer.high, layer.high - layer.low); }

double payout_share(const Ledger& ledger, double scale) { return 1 + (scale - 1) * ledger.payout_by_scale; }

/// Splitting matters only where it carries a loss across one of the layer's ends.
void add_splitting_error(const Lattice& lattice, const Vector& amounts, const TrancheLayer& layer, double* payoff) {
  for (const double edge : {layer.low, layer.high}) {
    if (edge <= 0 || edge >= lattice.largest_loss * (1 - 1e-12)) continue;
    double sum = 0;
    double count = 0;
    for (const double amount : amounts) {
      if (amount > 0 && amount <= edge + lattice.unit) std::tie(sum, count) = std::pair{sum + amount, count + 1};
    }
    // About this many defaults reach the edge, and each split adds a variance of at most 1/4 point squared.
    const double defaults = count > 0 ? std::min(count, edge * count / sum) : 0;
    const double spread = std::sqrt(1 + defaults) / 2;
    const double place = edge / lattice.unit;
    // The points above the edge may be merged into the top, so those below stand for both sides.
    for (auto point = std::size_t(std::max(0.0, place - 2 * spread - 1));
         double(point) < place - 1e-9 && point < lattice.top; ++point) {
      // A single split loss can miss by this point's whole distance from the edge.
      const double miss = std::max(spread / 2, std::min(place - double(point), 1.0));
      payoff[point] += miss * lattice.unit / (layer.high - layer.low);
    }
  }
}

/// Some of one ledger's layers at one scale, on a lattice of money.
LayerLattice by_money(const PlacedBook& placed, const Book& book, const Indices& layers, double scale, double unit,
                      double split_points) {
  const Ledger& ledger = *placed.layers[layers[0]].second;
  double limit = 0;
  for (const std::size_t layer : layers) limit = std::max(limit, top_of(*placed.layers[layer].first));
  const Vector amounts = ledger.amounts_at(scale);
  const LatticeSize size{4 * split_points, split_points};
  LayerLattice out{book.recoveries ? Lattice(ledger.severities, limit, unit, size).with_terms(ledger.severities)
                                   : Lattice(amounts, limit, unit, size),
                   {},
                   layers,
                   {scale}};
  const Lattice& lattice = out.lattice;
  out.payoffs.resize(out.rows() * out.points());
  for (std::size_t row = 0; row < layers.size(); ++row) {
    const TrancheLayer& layer = *placed.layers[layers[row]].first;
    for (std::size_t point = 0; point < out.points(); ++point) {
      out.payoffs[row * out.points() + point] = payout_share(ledger, scale) *
                                                (lattice.capped(point, layer.high) - lattice.capped(point, layer.low)) /
                                                (layer.high - layer.low);
    }
    if (lattice.splits)
      add_splitting_error(lattice, amounts, layer, &out.payoffs[(layers.size() + row) * out.points()]);
  }
  return out;
}

/// Every layer at every scale, on a lattice whose point spells out how many names of each kind have defaulted.
LayerLattice by_counts(const PlacedBook& placed, const Book& book, const std::vector<Indices>& kinds) {
  const std::size_t n = book.payouts.size();
  Indices order;
  Vector steps;
  Flags counted(n);
  double radix = 1;
  for (const Indices& kind : kinds) {
    order.insert(order.end(), kind.begin(), kind.end());
    for (const std::size_t name : kind) counted[name] = true;
    steps.resize(order.size(), radix);
    radix *= double(kind.size() + 1);
  }
  for (std::size_t name = 0; name < n; ++name) {
    if (!counted[name]) order.push_back(name);
  }
  steps.resize(n, 0);
  if (std::is_sorted(order.begin(), order.end())) order.clear();
  LayerLattice out{{steps, kInfinity, 1, {radix, radix}}, std::move(order), Indices(placed.layers.size()), book.scales};
  std::iota(out.layers.begin(), out.layers.end(), 0);
  for (const double scale : book.scales) {
    for (const auto& [layer, ledger] : placed.layers) {
      for (std::size_t point = 0; point < out.points(); ++point) {
        double sum = 0;
        std::size_t digits = point;
        for (const Indices& kind : kinds) {
          sum += double(digits % (kind.size() + 1)) * ledger->amount(kind[0], scale);
          digits /= kind.size() + 1;
        }
        // A sum that only rounding takes past the attachment has not reached the layer.
        const double inside = sum > layer->low * (1 + 1e-13) ? std::min(sum, layer->high) - layer->low : 0;
        out.payoffs.push_back(payout_share(*ledger, scale) * inside / (layer->high - layer->low));
      }
    }
  }
  return out;
}

double counting_work(const std::vector<Indices>& kinds) {
  double work = 0;
  double points = 1;
  for (const Indices& kind : kinds) {
    points *= double(kind.size() + 1);
    work += double(kind.size()) * points;
    if (points > kMaxCountPoints) return kInfinity;
  }
  return work;
}

}  // namespace

std::vector<Indices> kinds_of_name(const Book& book) {
  std::map<Vector, Indices> by_amounts;
  Vector key;
  for (std::size_t name = 0; name < book.payouts.size(); ++name) {
    key.clear();
    for (const Ledger& ledger : book.ledgers)
      key.insert(key.end(), {ledger.amounts[name], ledger.by_scale.empty() ? 0 : ledger.by_scale[name]});
    if (std::any_of(key.begin(), key.end(), [](double amount) { return amount != 0; })) by_amounts[key].push_back(name);
  }
  std::vector<Indices> kinds;
  kinds.reserve(by_amounts.size());
  for (auto& entry : by_amounts) kinds.push_back(std::move(entry.second));
  std::sort(kinds.begin(), kinds.end(),
            [](const Indices& a, const Indices& b) { return std::pair{b.size(), a[0]} < std::pair{a.size(), b[0]}; });
  return kinds;
}

PlacedBook::PlacedBook(const Book& book, double given_unit, double split_points) {
  for (const Ledger& ledger : book.ledgers) {
    Indices own(ledger.layers.size());
    std::iota(own.begin(), own.end(), layers.size());
    for (const TrancheLayer& layer : ledger.layers) layers.emplace_back(&layer, &ledger);
    const auto top = [this](std::size_t layer) { return top_of(*layers[layer].first); };
    std::sort(own.begin(), own.end(),
              [&](std::size_t a, std::size_t b) { return std::pair{top(a), a} < std::pair{top(b), b}; });
    const double step = book.own_unit > 0 ? book.own_unit : ledger.pays ? given_unit : 0;
    for (const double scale : book.scales) {
      for (Indices rest = own; !rest.empty();) {
        LayerLattice all = by_money(*this, book, rest, scale, step, split_points);
        const double range = std::min(top(rest.back()), all.lattice.largest_loss);
        const auto thick = std::find_if(rest.begin(), rest.end(), [&](std::size_t layer) {
          return !all.lattice.splits || step > 0 || top(layer) * kWidestSpan >= range;
        });
        placements.push_back(thick == rest.begin()
                                 ? std::move(all)
                                 : by_money(*this, book, {thick, rest.end()}, scale, step, split_points));
        rest.erase(thick, rest.end());
      }
    }
  }
  largest.resize(layers.size());
  for (const LayerLattice& placement : placements) {
    for (std::size_t row = 0; row < placement.layers.size(); ++row) {
      double& most = largest[placement.layers[row]];
      most = std::max(most, placement.payoff(0, row)[placement.lattice.top]);
    }
  }
  unit = book.own_unit > 0 ? 0 : placements[0].lattice.unit;
  if (given_unit > 0 || book.recoveries) return;
  double work = 0;
  for (const LayerLattice& placement : placements)
    work += double(book.payouts.size() * placement.points()) * (placement.lattice.splits ? kWorthOfExactness : 1);
  // Not even one kind of name can be counted in less.
  if (placements.size() == 1 && !placements[0].lattice.splits && placements[0].lattice.top <= book.payouts.size())
    return;
  const std::vector<Indices> kinds = kinds_of_name(book);
  if (kinds.empty() || counting_work(kinds) >= work) return;
  if (placements[0].lattice.splits || book.scales.size() > 1) unit = 0;
  placements = {by_counts(*this, book, kinds)};
}

}  // namespace bfcopula::detail
