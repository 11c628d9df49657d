#include "aggregation/convolution/adjoint.hpp"

#include "aggregation/convolution/fold.hpp"
#include "aggregation/convolution/state_chunks.hpp"
#include "aggregation/convolution/two_point.hpp"

namespace bfcopula::detail {

namespace {

/// The most values that the backward pass keeps from the forward one.
constexpr std::size_t kMaxSavedValues = 1 << 22;

/// Walks the names backwards, with the pmfs before each one. Where those do not all fit in memory,
/// it halves the range and recomputes the first half.
class BackwardPass {
 public:
  BackwardPass(const Lattice& lattice, const std::vector<Vector>& payoffs, std::size_t sets)
      : payoffs_(payoffs),
        count_(payoffs.size() / std::max<std::size_t>(sets, 1)),
        lanes_(kernels().lanes),
        size_((lattice.top + 1) * lanes_),
        room_(std::clamp<std::size_t>(kMaxSavedValues / size_, 1, lattice.losses.size())),
        saved_(new double[room_ * size_]),
        windows_(room_),
        values_(count_ * size_),
        means_(3 * lanes_) {}

  /// Calls visit(payoff, name, means), with the means that Kernels::remove_name describes. Unless `probabilities` is
  /// empty, it mixes the sets of payoffs, as [state][set].
  template <class Visit>
  void run(const NameRange& names, TwoPointPmfs& pmfs, Span<const double> probabilities, const Visit& visit) {
    const std::size_t sets = payoffs_.size() / count_;
    for (std::size_t p = 0; p < count_; ++p) {
      for (std::size_t point = 0; point < payoffs_[p].size(); ++point) {
        double* at_point = &values_[p * size_ + point * lanes_];
        std::fill_n(at_point, lanes_, probabilities.empty() ? payoffs_[p][point] : 0);
        for (std::size_t set = 0; set < sets; ++set) {
          const double payoff = payoffs_[set * count_ + p][point];
          for (std::size_t s = 0; s * sets < probabilities.size(); ++s)
            at_point[s] += probabilities[s * sets + set] * payoff;
        }
      }
    }
    pmfs.reset();
    sweep(names, 0, names.count, pmfs, visit);
  }

 private:
  template <class Visit>
  void sweep(const NameRange& names, std::size_t first, std::size_t end, TwoPointPmfs& pmfs, const Visit& visit) {
    if (end - first > room_) {
      checkpoint();
      const std::size_t middle = (first + end) / 2;
      {
        TwoPointPmfs later(pmfs);
        later.add(names, first, middle, 0);
        sweep(names, middle, end, later, visit);
      }
      return sweep(names, first, middle, pmfs, visit);
    }
    for (std::size_t i = first; i < end; ++i) {
      LaneLaws& window = windows_[i - first] = pmfs.view;
      window.pmf = &saved_[(i - first) * size_];
      std::copy_n(pmfs.view.pmf, (window.high + 1) * lanes_, window.pmf);
      kernels().add_names(TwoPointPmfs::part(names, i, 1), 0, pmfs.view);
    }
    for (std::size_t i = end; i-- > first;) {
      for (std::size_t p = 0; p < count_; ++p) {
        kernels().remove_name(TwoPointPmfs::part(names, i, 1), windows_[i - first], &values_[p * size_], means_.data());
        visit(p, i, means_.data());
      }
    }
  }

  const std::vector<Vector>& payoffs_;
  std::size_t count_;
  std::size_t lanes_;
  std::size_t size_;
  std::size_t room_;
  std::unique_ptr<double[]> saved_;
  std::vector<LaneLaws> windows_;
  AlignedVector values_;
  Vector means_;
};

}  // namespace

std::vector<StateSum> amount_means(const Latent& latent, const TermTable& terms, const Vector& payoff) {
  return as_state_sums(folded_adjoint(latent, terms, {payoff}, Effect::amount));
}

std::vector<StateSum> entry_means(const Latent& latent, const TermTable& terms, const Vector& payoff) {
  return as_state_sums(folded_adjoint(latent, terms, {payoff}, Effect::entry));
}

Vector default_derivatives(const Latent& latent, const Lattice& lattice, const std::vector<Vector>& payoffs,
                           std::size_t sets) {
  if (!lattice.is_two_point() || latent.has_groups())
    return folded_adjoint(latent, *terms_of(lattice), payoffs, Effect::derivative);
  const std::size_t count = payoffs.size() / std::max<std::size_t>(sets, 1);
  const std::size_t n = lattice.losses.size();
  const std::size_t lanes = kernels().lanes;
  const double work = convolution_work(lattice) * double(2 + 2 * count);
  return sum_over_chunks(latent, n, work, count * n, [&](std::size_t width) {
    // Nothing is trimmed here: the backward pass needs the windows to grow from name to name.
    return [&, below = Vector(n * width), above = Vector(n * width), factors = Vector(n * width),
            pmfs = TwoPointPmfs(lattice),
            pass = BackwardPass(lattice, payoffs, sets)](const Chunk& chunk, Vector& out) mutable {
      const std::size_t stride = chunk.stride();
      chunk.conditional(0, n, below.data(), above.data());
      chunk.states->rates(0, chunk.first, chunk.count, stride, factors.data());
      const Vector& rate_scale = chunk.states->rate_scale;
      for (std::size_t group = 0; group < chunk.count; group += lanes) {
        const std::size_t here = std::min(lanes, chunk.count - group);
        const Span<const double> probabilities(chunk.states->recovery_chances.data() + (chunk.first + group) * sets,
                                               here * sets);
        pass.run({lattice.losses.data(), &below[group], &above[group], stride, n}, pmfs, probabilities,
                 [&](std::size_t p, std::size_t i, const double* means) {
                   const double far = lattice.losses[i].split;
                   double sum = 0;
                   for (std::size_t s = 0; s < here; ++s) {
                     sum += factors[i * stride + group + s] *
                            (-means[s] + (1 - far) * means[lanes + s] + far * means[2 * lanes + s]);
                   }
                   out[p * n + i] += rate_scale.empty() ? sum : rate_scale[i] * sum;
                 });
      }
    };
  });
}

}  // namespace bfcopula::detail
