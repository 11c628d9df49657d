#include "aggregation/convolution/conditional_convolution.hpp"

#include <numeric>

namespace bfcopula::detail {

namespace {

/// The kernels write whole blocks of points.
constexpr std::size_t kSparePoints = 8;
/// Laws with fewer values than this in all are saved for every name, so that none is computed twice.
constexpr double kValuesInCache = 1 << 17;

std::vector<std::size_t> every_column(std::size_t count) {
  std::vector<std::size_t> columns(count);
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

}  // namespace

NameSet::NameSet(const OutcomeTable& outcomes, std::size_t top_point)
    : NameSet(outcomes, top_point, every_column(outcomes.names.size())) {}

NameSet::NameSet(const OutcomeTable& outcomes, std::size_t top_point, std::vector<std::size_t> own)
    : table(outcomes), top(top_point), columns(std::move(own)) {
  for (const std::size_t i : columns) {
    work += double(table.names[i].steps.size()) * double(reach + 20) / 3;
    reach = std::min(top, reach + table.names[i].steps.back());
  }
}

double* ConditionalConvolution::Saved::room(std::size_t points) {
  const std::size_t size = (points + kSparePoints) * kernels().lanes;
  if (space.size() < size) space = AlignedVector(size + size / 4);
  return space.data();
}

void ConditionalConvolution::Saved::assign(const LaneWindow& from) {
  window = {room(from.size), from.low, from.size};
  std::copy_n(from.values, from.size * kernels().lanes, window.values);
}

ConditionalConvolution::ConditionalConvolution(const NameSet& names)
    : names_(names),
      lanes_(kernels().lanes),
      order_(every_column(names.columns.size())),
      run_length_(names.columns.size()),
      ranges_(names.table.levels() * names.columns.size() * lanes_),
      survives_(names.columns.size() * lanes_) {
  if (double(run_length_) * double((names.reach + 1) * lanes_) > kValuesInCache)
    run_length_ = static_cast<std::size_t>(std::ceil(std::sqrt(double(run_length_))));
  const auto size_of = [&](std::size_t k) { return std::pair{names.table.names[names.columns[k]].steps.back(), k}; };
  std::sort(order_.begin(), order_.end(), [&](std::size_t a, std::size_t b) { return size_of(a) < size_of(b); });
  std::size_t most = 0;
  for (const std::size_t i : names.columns) most = std::max(most, names.table.names[i].steps.size());
  chances_.resize(most * lanes_);
  means_.resize(most * lanes_);
}

Outcomes ConditionalConvolution::outcomes(std::size_t name) {
  const OutcomeTable::Name& own = names_.table.names[names_.columns[name]];
  std::fill_n(chances_.begin(), own.steps.size() * lanes_, 0.0);
  std::copy_n(&survives_[name * lanes_], lanes_, chances_.begin());
  for (const OutcomeTable::Share& share : own.shares) {
    const double* range = &ranges_[share.level * survives_.size() + name * lanes_];
    for (std::size_t s = 0; s < lanes_; ++s) chances_[share.outcome * lanes_ + s] += share.chance * range[s];
  }
  return {own.steps.data(), chances_.data(), own.steps.size()};
}

void ConditionalConvolution::add_name(std::size_t name, const LaneWindow& law, Saved& out) {
  const Outcomes own = outcomes(name);
  if (own.count * law.size > 1000000 || name % 256 == 255) checkpoint();
  out.window.values = out.room(law.size + own.steps[own.count - 1]);
  kernels().add_outcomes(own, law, names_.top, cutoff_, out.window);
}

void ConditionalConvolution::run(const Chunk& chunk, double cutoff, bool keep) {
  const std::size_t n = names_.columns.size();
  cutoff_ = cutoff;
  std::vector<Probability> deeper(names_.table.levels() > 1 ? survives_.size() : 0, kZero);
  for (std::size_t level = 0; level < names_.table.levels(); ++level) {
    double* own = &ranges_[level * survives_.size()];
    chunk.conditional(level, n, own, survives_.data());
    for (std::size_t k = 0; k < deeper.size(); ++k) {
      const Probability reached{own[k], survives_[k]};
      own[k] = gap(std::exchange(deeper[k], reached), reached);
    }
  }
  law_.window = {law_.room(1), 0, 1};
  std::fill_n(law_.window.values, lanes_, 1.0);
  if (keep) starts_.resize((n + run_length_ - 1) / run_length_);
  for (std::size_t k = 0; k < n; ++k) {
    if (keep && k % run_length_ == 0) starts_[k / run_length_].assign(law_.window);
    add_name(order_[k], law_.window, spare_);
    std::swap(law_, spare_);
  }
}

WindowPmf ConditionalConvolution::law(std::size_t lane) const {
  WindowPmf out{law_.window.low, Vector(law_.window.size)};
  for (std::size_t k = 0; k < out.pmf.size(); ++k) out.pmf[k] = law_.window.values[k * lanes_ + lane];
  return out;
}

/// Returns whether any state's payoff varies over the window.
bool ConditionalConvolution::start_values(const Chunk& chunk, const PayoffOf& payoff_of) {
  const LaneWindow& last = law_.window;
  values_.window = {values_.room(last.size), last.low, last.size};
  bool varies = false;
  for (std::size_t s = 0; s < lanes_; ++s) {
    const double* payoff = payoff_of(chunk.first + std::min(s, chunk.count - 1)) + last.low;
    for (std::size_t k = 0; k < last.size; ++k) {
      values_.window.values[k * lanes_ + s] = payoff[k];
      varies = varies || payoff[k] != payoff[0];
    }
  }
  return varies;
}

double ConditionalConvolution::effect_of(std::size_t name, const Chunk& chunk, Effect effect,
                                         const Vector& rate_scale) const {
  const OutcomeTable& table = names_.table;
  const std::size_t column = names_.columns[name];
  const auto place = [&](std::size_t level) { return level * survives_.size() + name * lanes_; };
  // Raising F moves each range's two ends at their own rates.
  const auto rate = [&](std::size_t level, std::size_t s) {
    const std::size_t entry = level * table.names.size() + column;
    return table.depths[entry] * (rate_scale.empty() ? 1 : rate_scale[entry]) * rates_[place(level) + s];
  };
  double sum = 0;
  for (const OutcomeTable::Share& share : table.names[column].shares) {
    const double* means = &means_[share.outcome * lanes_];
    for (std::size_t s = 0; s < chunk.count; ++s) {
      sum += effect == Effect::loss_share ? chunk.weight(s) * ranges_[place(share.level) + s] * share.amount * means[s]
                                          : (rate(share.level, s) - (share.level > 0 ? rate(share.level - 1, s) : 0)) *
                                                share.chance * (means[s] - means_[s]);
    }
  }
  return sum;
}

void ConditionalConvolution::add_effects(const Chunk& chunk, const PayoffOf& payoff_of, Effect effect,
                                         const Vector& rate_scale, double* out) {
  const std::size_t n = names_.columns.size();
  if (!start_values(chunk, payoff_of)) {
    for (std::size_t k = 0; k < means_.size(); ++k) means_[k] = values_.window.values[k % lanes_];
    for (std::size_t name = 0; name < n && effect == Effect::loss_share; ++name)
      out[names_.columns[name]] += effect_of(name, chunk, effect, rate_scale);
    return;
  }
  if (effect == Effect::derivative) {
    rates_.resize(ranges_.size());
    for (std::size_t level = 0; level < names_.table.levels(); ++level)
      chunk.states->rates(level, chunk.first, chunk.count, lanes_, &rates_[level * survives_.size()]);
  }
  within_run_.resize(run_length_);
  for (std::size_t run = starts_.size(); run-- > 0;) {
    const std::size_t first = run * run_length_;
    const std::size_t count = std::min(run_length_, n - first);
    const auto law_before = [&](std::size_t k) -> const LaneWindow& {
      return k == 0 ? starts_[run].window : within_run_[k].window;
    };
    for (std::size_t k = 1; k < count; ++k) add_name(order_[first + k - 1], law_before(k - 1), within_run_[k]);
    for (std::size_t k = count; k-- > 0;) {
      const LaneWindow& before = law_before(k);
      spare_.window = {spare_.room(before.size), before.low, before.size};
      const std::size_t name = order_[first + k];
      kernels().remove_outcomes(outcomes(name), before, values_.window, spare_.window.values, means_.data());
      std::swap(values_, spare_);
      out[names_.columns[name]] += effect_of(name, chunk, effect, rate_scale);
    }
  }
}

}  // namespace bfcopula::detail
