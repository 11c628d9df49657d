// A mixture of independence copulas, each distorted by a piecewise-linear cdf. It extends the implied copula of Hull
// and White (2006) to every horizon and to unequal names, through the distorted mixtures of Li, Yuen and Yang (2014).
#include "bfcopula/implied.hpp"

#include <numeric>

#include "copulas/implied/implied.hpp"
#include "copulas/implied/state_table.hpp"
#include "numerics/float_scope.hpp"
#include "numerics/lazy.hpp"
#include "numerics/linalg.hpp"
#include "numerics/log_weights.hpp"

namespace bfcopula::detail {

namespace {

/// Margins and mean recoveries come from a solver, so they get more room than plain rounding.
constexpr double kImpliedSlack = 1e-10;

using SharedTable = std::shared_ptr<const StateTable>;

/// The quantile of a law with these masses on the table's pieces. Each half works from its own end.
Probability piece_quantile(const StateTable& table, const Vector& masses, Probability z) {
  const bool rising = z.u <= z.v;
  double rest = rising ? z.u : z.v;
  std::size_t piece = 0;
  for (std::size_t k = 0; k < table.pieces(); ++k) {
    piece = rising ? k : table.pieces() - 1 - k;
    if (masses[piece] > 0 && rest <= masses[piece]) break;
    rest -= masses[piece];
  }
  const double way = rest > 0 ? std::min(1.0, rest / masses[piece]) * table.length(piece) : 0;
  const double edge = table.edges[rising ? piece : piece + 1];
  return rising ? Probability{edge + way, 1 - edge - way} : Probability{edge - way, 1 - edge + way};
}

class TableStates final : public States {
 public:
  TableStates(const StateTable& table, const Thresholds& thresholds) : table_(table), dim_(thresholds.dim) {
    weights = table.weights;
    recovery_scales = table.recovery_scales;
    recovery_chances = table.recovery_chances;
    for (std::size_t k = 0; k < thresholds.values.size(); ++k)
      places_.push_back(table.place(thresholds.values[k], thresholds.is_downward(k % dim_)));
  }

  void conditional(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* below,
                   double* above) const override {
    for (std::size_t i = 0; i < dim_; ++i, below += stride, above += stride) {
      const StateTable::Place at = places_[level * dim_ + i];
      const double* mass = table_.mass(at.piece) + first;
      const double* before = table_.mass_before(at.piece) + first;
      const double* after = table_.mass_after(at.piece) + first;
      for (std::size_t s = 0; s < count; ++s) below[s] = before[s] + mass[s] * at.share.u;
      for (std::size_t s = 0; s < count; ++s) above[s] = after[s] + mass[s] * at.share.v;
    }
  }

  void rates(std::size_t level, std::size_t first, std::size_t count, std::size_t stride, double* out) const override {
    for (std::size_t i = 0; i < dim_; ++i, out += stride) {
      const std::size_t piece = places_[level * dim_ + i].piece;
      const double* mass = table_.mass(piece) + first;
      const double height = 1 / table_.length(piece);
      for (std::size_t s = 0; s < count; ++s) out[s] = weights[first + s] * mass[s] * height;
    }
  }

  std::optional<Probability> quantile(std::size_t state, std::size_t /*column*/, Probability z) const override {
    Vector masses(table_.pieces());
    for (std::size_t piece = 0; piece < masses.size(); ++piece) masses[piece] = table_.mass(piece)[state];
    return piece_quantile(table_, masses, z);
  }

 private:
  const StateTable& table_;
  std::size_t dim_;
  std::vector<StateTable::Place> places_;
};

class TableConditional final : public Conditional {
 public:
  TableConditional(const StateTable& table, const std::vector<Vector>& log_densities)
      : table_(table), log_densities_(log_densities) {
    prior_.assign(table.weights);
  }

  void reset() override {
    posterior_ = prior_;
    masses_.clear();
  }
  CdfAndDensity at(Probability x) override {
    const auto [piece, share] = table_.place(x);
    const auto own = masses().begin() + std::ptrdiff_t(piece);
    return {{std::accumulate(masses().begin(), own, *own * share.u),
             std::accumulate(own + 1, masses().end(), *own * share.v)},
            *own / table_.length(piece)};
  }
  Probability quantile(Probability z) override { return piece_quantile(table_, masses(), z); }
  double observe(Probability x) override {
    masses_.clear();
    return posterior_.update(log_densities_[table_.place(x).piece]);
  }

 private:
  const Vector& masses() {
    const Vector& weights = posterior_.weights();
    while (masses_.size() < table_.pieces())
      masses_.push_back(std::inner_product(weights.begin(), weights.end(), table_.mass(masses_.size()), 0.0));
    return masses_;
  }

  const StateTable& table_;
  const std::vector<Vector>& log_densities_;
  LogWeights prior_;
  LogWeights posterior_;
  Vector masses_;
};

class Implied final : public Model {
 public:
  Implied(std::size_t dim, SharedTable table) : Model(dim), table_(std::move(table)), chooser_(table_->weights) {}

  Description describe() const override {
    const StateTable& table = *table_;
    Vector masses(table.states() * table.pieces());
    transpose(table.mass(0), table.pieces(), table.states(), masses.data());
    Description description{"implied",
                            {{"dim", Array::number(double(dim()))},
                             {"knots", Array::list(Vector(table.edges.begin() + 1, table.edges.end() - 1))},
                             {"probabilities", Array::matrix(masses, table.pieces())},
                             {"weights", Array::list(table.weights)}}};
    if (!table.recovery_scales.empty()) {
      description.fields.emplace_back("recovery_scales", Array::list(table.recovery_scales));
      description.fields.emplace_back("recovery_chances",
                                      Array::matrix(table.recovery_chances, table.recovery_scales.size()));
    }
    return description;
  }
  double cost() const override { return 5.0 * double(dim() * table_->states()); }
  double density_cost() const override { return 20.0 * double(dim() + table_->states()); }

  /// The density depends only on how many coordinates fall in each piece.
  void logpdf(Points u, double* out) const override {
    LogWeights prior;
    prior.assign(table_->weights);
    for (std::size_t r = 0; r < u.rows; ++r) {
      Vector counts(table_->pieces());
      for (std::size_t i = 0; i < dim(); ++i) ++counts[table_->place(u.at(r, i)).piece];
      Vector logs(table_->states());
      for (std::size_t piece = 0; piece < counts.size(); ++piece) {
        const Vector& own = log_densities()[piece];
        for (std::size_t s = 0; counts[piece] > 0 && s < logs.size(); ++s) logs[s] += counts[piece] * own[s];
      }
      out[r] = LogWeights(prior).update(logs);
    }
  }
  std::unique_ptr<Conditional> conditional() const override {
    return std::make_unique<TableConditional>(*table_, log_densities());
  }

  /// Draw 0 picks the state, draw 1 the factor on recovery, and the rest the coordinates.
  void sample(RandomKey key, RowIndices rows, double* out) const override {
    const std::size_t count = rows.size();
    const Vector draws = uniforms(key, rows, dim() + 2);
    Vector masses(table_->pieces());
    for (std::size_t r = 0; r < count; ++r) {
      const std::size_t state = chooser_(draws[r]);
      for (std::size_t piece = 0; piece < masses.size(); ++piece) masses[piece] = table_->mass(piece)[state];
      for (std::size_t i = 0; i < dim(); ++i)
        out[r * dim() + i] = piece_quantile(*table_, masses, Probability::of(draws[(i + 2) * count + r])).u;
    }
  }
  Vector sample_recovery_scales(RandomKey key, RowIndices rows) const override {
    const Vector& scales = table_->recovery_scales;
    if (scales.empty()) return {};
    const Vector draws = uniforms(key, rows, 2);
    Vector out(rows.size());
    for (std::size_t r = 0; r < rows.size(); ++r) {
      const double* chances = &table_->recovery_chances[chooser_(draws[r]) * scales.size()];
      out[r] = scales[Chooser({chances, chances + scales.size()})(draws[rows.size() + r])];
    }
    return out;
  }

  Copula marginal(const Columns& columns) const override { return make<Implied>(columns.size(), table_); }

  Estimate spearman(std::size_t /*i*/, std::size_t /*j*/) const override { return {rank_correlations().first, 0}; }
  Estimate kendall(std::size_t /*i*/, std::size_t /*j*/) const override { return {rank_correlations().second, 0}; }
  std::optional<PairRule> pair_rule(double /*step*/) const override { return std::nullopt; }
  double tail_function(std::size_t /*i*/, std::size_t /*j*/, bool /*i_high*/, bool /*j_high*/, double /*x*/,
                       double /*y*/) const override {
    return 0;
  }

  bool has_latent_state() const override { return true; }
  LatentTraits latent_traits() const override {
    LatentTraits traits = LatentTraits::of(StateKind::finite);
    traits.kinks.assign(table_->edges.begin() + 1, table_->edges.end() - 1);
    traits.recovery_scales = sorted_union(table_->recovery_scales, {});
    return traits;
  }
  Latent latent(const Thresholds& thresholds, const Resolution& /*resolution*/) const override {
    return table_->latent(thresholds);
  }

 private:
  /// [piece][state].
  const std::vector<Vector>& log_densities() const {
    return log_densities_.get([this] {
      std::vector<Vector> logs(table_->pieces(), Vector(table_->states()));
      for (std::size_t piece = 0; piece < logs.size(); ++piece) {
        for (std::size_t s = 0; s < table_->states(); ++s)
          logs[piece][s] = std::log(table_->mass(piece)[s] / table_->length(piece));
      }
      return logs;
    });
  }

  /// A pair is uniform on each cell of the knots' grid. With R the cells' masses and S[a][b] the sign of a - b,
  /// Kendall's tau is -trace(R S R S).
  const std::pair<double, double>& rank_correlations() const {
    return rank_correlations_.get([this] {
      const StateTable& table = *table_;
      Square cells(table.pieces());
      Square signs(table.pieces());
      const auto centred = [&](std::size_t piece) { return (table.edges[piece] + table.edges[piece + 1] - 1) / 2; };
      double covariance = 0;
      for (std::size_t a = 0; a < cells.size; ++a) {
        for (std::size_t b = 0; b < cells.size; ++b) {
          for (std::size_t s = 0; s < table.states(); ++s)
            cells(a, b) += table.weights[s] * table.mass(a)[s] * table.mass(b)[s];
          signs(a, b) = double(a > b) - double(a < b);
          covariance += cells(a, b) * centred(a) * centred(b);
        }
      }
      const Square half = cells * signs;
      const Square whole = half * half;
      double tau = 0;
      for (std::size_t a = 0; a < cells.size; ++a) tau -= whole(a, a);
      return std::pair{12 * covariance, tau};
    });
  }

  SharedTable table_;
  Chooser chooser_;
  Lazy<std::vector<Vector>> log_densities_;
  Lazy<std::pair<double, double>> rank_correlations_;
};

void require_laws_in_rows(MatrixView<const double> laws, const char* argument) {
  for (std::size_t r = 0; r < laws.rows(); ++r) {
    double sum = 0;
    for (std::size_t k = 0; k < laws.cols(); ++k) {
      require(laws(r, k) >= 0, argument, " must not be negative or missing, but row ", r, " holds ", laws(r, k));
      sum += laws(r, k);
    }
    require(std::abs(sum - 1) <= kImpliedSlack, argument, " must sum to 1, but row ", r, " sums to ", sum);
  }
}

void require_true_margins(const StateTable& table) {
  const Vector& scales = table.recovery_scales;
  for (std::size_t piece = 0; piece < table.pieces(); ++piece) {
    double density = 0;
    double recovered = 0;
    for (std::size_t s = 0; s < table.states(); ++s) {
      const double own = table.weights[s] * table.mass(piece)[s] / table.length(piece);
      density += own;
      for (std::size_t k = 0; k < scales.size(); ++k)
        recovered += own * scales[k] * table.recovery_chances[s * scales.size() + k];
    }
    require(std::abs(density - 1) <= kImpliedSlack, "the margins must be uniform, but their density in piece ", piece,
            " is ", density);
    require(scales.empty() || std::abs(recovered - 1) <= kImpliedSlack,
            "the mean factor on recovery must be 1 in every piece, but in piece ", piece, " it is ", recovered);
  }
}

}  // namespace

StateTable::StateTable(const Vector& inner_knots, const Vector& masses, Vector state_weights, Vector scales,
                       Vector chances)
    : edges{0},
      weights(std::move(state_weights)),
      recovery_scales(std::move(scales)),
      recovery_chances(std::move(chances)),
      masses_(masses.size()),
      before_(masses.size()),
      after_(masses.size()) {
  edges.insert(edges.end(), inner_knots.begin(), inner_knots.end());
  edges.push_back(1);
  transpose(masses.data(), states(), pieces(), masses_.data());
  for (std::size_t k = states(); k < masses_.size(); ++k) before_[k] = before_[k - states()] + masses_[k - states()];
  for (std::size_t k = masses_.size(); k-- > states();) after_[k - states()] = after_[k] + masses_[k];
}

StateTable::Place StateTable::place(Probability x, bool from_below) const {
  const auto next = from_below ? std::lower_bound(edges.begin() + 1, edges.end() - 1, x.u)
                               : std::upper_bound(edges.begin() + 1, edges.end() - 1, x.u);
  const auto piece = std::size_t(next - edges.begin()) - 1;
  return {piece,
          {gap(Probability::of(edges[piece]), x) / length(piece), gap(x, Probability::of(*next)) / length(piece)}};
}

Latent StateTable::latent(const Thresholds& thresholds) const {
  return Latent(std::make_unique<TableStates>(*this, thresholds));
}

Copula implied_of(Fields& fields) {
  const bool scaled = fields.has("recovery_scales");
  return implied(fields.count("dim"), fields.list("knots"), fields.matrix("probabilities"), fields.list("weights"),
                 scaled ? fields.list("recovery_scales") : Vector(),
                 scaled ? fields.matrix("recovery_chances") : MatrixView<const double>());
}

}  // namespace bfcopula::detail

namespace bfcopula {

Copula implied(std::size_t dim, const std::vector<double>& knots, MatrixView<const double> probabilities,
               std::vector<double> weights, std::vector<double> recovery_scales,
               MatrixView<const double> recovery_chances) {
  const detail::FloatScope arithmetic;
  using namespace detail;
  require(!knots.empty(), "knots is empty");
  require<TooLarge>(knots.size() <= 1000, "there are ", knots.size(), " knots, and the limit is 1000");
  for (std::size_t k = 0; k < knots.size(); ++k) {
    require(knots[k] > (k > 0 ? knots[k - 1] : 0) && knots[k] < 1,
            "knots must rise strictly between 0 and 1, but entry ", k, " is ", knots[k]);
  }
  require_laws_in_rows({weights.data(), 1, weights.size()}, "weights");
  require_shape(probabilities, weights.size(), knots.size() + 1, "probabilities");
  require_laws_in_rows(probabilities, "probabilities");
  require_shape(recovery_chances, recovery_scales.empty() ? 0 : weights.size(), recovery_scales.size(),
                "recovery_chances");
  require_laws_in_rows(recovery_chances, "recovery_chances");
  for (const double scale : recovery_scales)
    require(scale >= 0 && std::isfinite(scale), "recovery_scales must be finite and not negative, but one is ", scale);
  const auto copy = [](MatrixView<const double> matrix) { return Vector(matrix.data(), matrix.row(matrix.rows())); };
  auto table = std::make_shared<const StateTable>(knots, copy(probabilities), std::move(weights),
                                                  std::move(recovery_scales), copy(recovery_chances));
  require_true_margins(*table);
  return make<Implied>(dim, std::move(table));
}

}  // namespace bfcopula
