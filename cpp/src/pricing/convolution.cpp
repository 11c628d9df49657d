#include "pricing/convolution.hpp"

#include "numerics/aligned.hpp"
#include "numerics/checks.hpp"
#include "numerics/parallel.hpp"
#include "pricing/product_tree.hpp"

namespace bfcopula::detail {

namespace {

constexpr double kMostOperations = 2e13;
/// The most values that the backward pass keeps from the forward one.
constexpr std::size_t kMostSavedValues = 1 << 22;

/// A few consecutive states of one part.
struct Chunk {
  const States* states;
  std::size_t first;
  std::size_t count;

  std::size_t stride() const { return (count + kernels().lanes - 1) / kernels().lanes * kernels().lanes; }
  double weight(std::size_t s) const { return states->weight(first + s); }
  double check_weight(std::size_t s) const { return states->check_weight(first + s); }

  /// Spare lanes repeat the last state, so that they widen no window.
  void conditional(std::size_t level, std::size_t dim, double* below, double* above) const {
    const std::size_t width = stride();
    states->conditional(level, first, count, width, below, above);
    for (std::size_t i = 0; i < dim && count < width; ++i) {
      std::fill(below + i * width + count, below + (i + 1) * width, below[i * width + count - 1]);
      std::fill(above + i * width + count, above + (i + 1) * width, above[i * width + count - 1]);
    }
  }
};

/// Sums what each chunk adds to a vector. Chunks are dealt to slabs by the size of the work alone,
/// so the sum does not depend on the threads. make_visitor() gives each slab its own scratch space.
template <class MakeVisitor>
Vector sum_over_chunks(const Latent& latent, std::size_t values_a_state, double work_a_state, std::size_t size,
                       const MakeVisitor& make_visitor) {
  const double work = work_a_state * double(latent.size());
  require<TooLarge>(work <= kMostOperations, "the exact method may need ", work, " operations for ", latent.size(),
                    " states, and the limit is ", kMostOperations, "; use a larger unit, or Monte Carlo");
  const std::size_t width = work_a_state > 1e7 || values_a_state > 2000 ? kernels().lanes
                            : values_a_state > 60                       ? 16
                                                                        : 32;
  std::vector<Chunk> chunks;
  for (const auto& states : latent.parts) {
    for (std::size_t first = 0; first < states->size(); first += width)
      chunks.push_back({states.get(), first, std::min(width, states->size() - first)});
  }
  const auto slabs = std::min(
      chunks.size(), static_cast<std::size_t>(std::clamp(std::min(work / 2e6, 2e7 / double(size)), 1.0, 32.0)));
  std::vector<Vector> sums(slabs);
  parallel_for(slabs, [&](std::size_t slab) {
    sums[slab].resize(size);
    auto visit = make_visitor(width);
    for (std::size_t k = slab; k < chunks.size(); k += slabs) {
      if (work > 1e6) checkpoint();
      visit(chunks[k], sums[slab]);
    }
  });
  for (std::size_t slab = 1; slab < slabs; ++slab) {
    for (std::size_t k = 0; k < size; ++k) sums[0][k] += sums[slab][k];
  }
  return std::move(sums[0]);
}

/// The conditional laws of one group of states.
class Laws {
 public:
  explicit Laws(const Lattice& lattice)
      : pmf_((lattice.top + 1) * kernels().lanes), view{pmf_.data(), 0, 0, lattice.top} {}
  Laws(const Laws& other) : pmf_(other.pmf_), view{pmf_.data(), other.view.low, other.view.high, other.view.top} {}
  Laws& operator=(const Laws&) = delete;
  ~Laws() = default;

  void reset() {
    const std::size_t lanes = kernels().lanes;
    std::fill(view.pmf + view.low * lanes, view.pmf + (view.high + 1) * lanes, 0.0);
    std::fill_n(view.pmf, lanes, 1.0);
    view.low = view.high = 0;
  }

  void add(const NameRange& all, std::size_t first, std::size_t end, double cutoff) {
    const std::size_t burst = 2 * (8 + 2000000 / (view.top + 1));
    for (; first < end; first += burst) {
      kernels().add_names(part(all, first, std::min(burst, end - first)), cutoff, view);
      if (first + burst < end) checkpoint();
    }
  }

  static NameRange part(const NameRange& all, std::size_t first, std::size_t count) {
    return {all.losses + first, all.defaults + first * all.stride, all.survives + first * all.stride, all.stride,
            count};
  }

 private:
  AlignedVector pmf_;

 public:
  LaneLaws view;
};

/// Trimming drops a small part of what the states have already left out. A light state can spare more of its law.
double cutoff_for(const Latent& latent, const Lattice& lattice, double weight_over_mean = 1) {
  return std::max(1e-300, 0.03 * latent.neglected / double(lattice.top + 1) / std::clamp(weight_over_mean, 1e-6, 1.0));
}

double convolution_work(const Lattice& lattice) {
  return double(lattice.losses.size()) * (double(lattice.top) / 2 + 20);
}

/// What Kernels::add_weighted does, for laws that each have their own window.
void add_windows(const std::vector<WindowLaw>& laws, const double* first, const double* second, Vector& sums) {
  for (std::size_t s = 0; s < laws.size(); ++s) {
    for (std::size_t k = 0; k < laws[s].pmf.size(); ++k) {
      sums[2 * (laws[s].low + k)] += first[s] * laws[s].pmf[k];
      sums[2 * (laws[s].low + k) + 1] += second[s] * laws[s].pmf[k];
    }
  }
}

/// Walks the names backwards, with the laws before each one. Where those do not all fit in memory,
/// it halves the range and recomputes the first half.
class BackwardPass {
 public:
  BackwardPass(const Lattice& lattice, const std::vector<Vector>& payoffs)
      : payoffs_(payoffs),
        lanes_(kernels().lanes),
        size_((lattice.top + 1) * lanes_),
        room_(std::clamp<std::size_t>(kMostSavedValues / size_, 1, lattice.losses.size())),
        saved_(new double[room_ * size_]),
        windows_(room_),
        values_(payoffs.size() * size_),
        means_(3 * lanes_) {}

  /// Calls visit(payoff, name, means), with the means that Kernels::remove_name describes.
  template <class Visit>
  void run(const NameRange& names, Laws& laws, const Visit& visit) {
    for (std::size_t p = 0; p < payoffs_.size(); ++p) {
      for (std::size_t point = 0; point < payoffs_[p].size(); ++point)
        std::fill_n(&values_[p * size_ + point * lanes_], lanes_, payoffs_[p][point]);
    }
    laws.reset();
    sweep(names, 0, names.count, laws, visit);
  }

 private:
  template <class Visit>
  void sweep(const NameRange& names, std::size_t first, std::size_t end, Laws& laws, const Visit& visit) {
    if (end - first > room_) {
      checkpoint();
      const std::size_t middle = (first + end) / 2;
      {
        Laws later(laws);
        later.add(names, first, middle, 0);
        sweep(names, middle, end, later, visit);
      }
      return sweep(names, first, middle, laws, visit);
    }
    for (std::size_t i = first; i < end; ++i) {
      LaneLaws& window = windows_[i - first] = laws.view;
      window.pmf = &saved_[(i - first) * size_];
      std::copy_n(laws.view.pmf, (window.high + 1) * lanes_, window.pmf);
      kernels().add_names(Laws::part(names, i, 1), 0, laws.view);
    }
    for (std::size_t i = end; i-- > first;) {
      for (std::size_t p = 0; p < payoffs_.size(); ++p) {
        kernels().remove_name(Laws::part(names, i, 1), windows_[i - first], &values_[p * size_], means_.data());
        visit(p, i, means_.data());
      }
    }
  }

  const std::vector<Vector>& payoffs_;
  std::size_t lanes_;
  std::size_t size_;
  std::size_t room_;
  std::unique_ptr<double[]> saved_;
  std::vector<LaneLaws> windows_;
  AlignedVector values_;
  Vector means_;
};

/// Adds one risk after another to the law of their sum, below the retention, and to its excess beyond.
class ExcessRecursion {
 public:
  explicit ExcessRecursion(std::size_t levels)
      : levels_(levels), lanes_(kernels().lanes), sum_(levels * lanes_), risk_(sum_.size()), next_(sum_.size()) {}

  /// Thresholds are laid out as [level][risk][lanes].
  void run(const double* below, const double* above, std::size_t dim) {
    std::fill(sum_.begin(), sum_.end(), 0.0);
    std::fill_n(sum_.begin(), lanes_, 1.0);
    excess.assign(lanes_, 0);
    reached.assign(lanes_, 0);
    for (std::size_t i = 0; i < dim; ++i) {
      if (levels_ > 1000) checkpoint();
      for (std::size_t s = 0; s < lanes_; ++s)
        add_tail(below + i * lanes_ + s, above + i * lanes_ + s, dim * lanes_, s);
      if (i + 1 == dim) break;
      if (i > 0) kernels().convolve(sum_.data(), risk_.data(), levels_, next_.data());
      sum_.swap(i > 0 ? next_ : risk_);
    }
  }

  Vector excess;
  Vector reached;

 private:
  void add_tail(const double* below, const double* above, std::size_t stride, std::size_t s) {
    double beyond = 0;
    double new_excess = 0;
    double newly_reached = 0;
    for (std::size_t level = levels_; level-- > 0;) {
      const Unit at{below[level * stride], above[level * stride]};
      const double mass = sum_[(levels_ - 1 - level) * lanes_ + s];
      new_excess += mass * beyond;
      newly_reached += mass * at.v;
      beyond += at.v;
      risk_[level * lanes_ + s] =
          level > 0 ? gap({below[(level - 1) * stride], above[(level - 1) * stride]}, at) : at.u;
    }
    excess[s] += reached[s] * beyond + new_excess;
    reached[s] += newly_reached;
  }

  std::size_t levels_;
  std::size_t lanes_;
  AlignedVector sum_;
  AlignedVector risk_;
  AlignedVector next_;
};

}  // namespace

LatticeLaw mix_convolutions(const Latent& latent, const Lattice& lattice) {
  const std::size_t n = lattice.losses.size();
  const std::size_t points = lattice.top + 1;
  const std::size_t lanes = kernels().lanes;
  const auto states = double(latent.size());
  const ProductTree tree(lattice, cutoff_for(latent, lattice));
  const Vector sums = sum_over_chunks(latent, n, convolution_work(lattice), 2 * points, [&](std::size_t width) {
    return [&, below = AlignedVector(n * width), above = AlignedVector(n * width), laws = Laws(lattice)](
               const Chunk& chunk, Vector& out) mutable {
      chunk.conditional(0, n, below.data(), above.data());
      for (std::size_t group = 0; group < chunk.count; group += lanes) {
        const std::size_t here = std::min(lanes, chunk.count - group);
        double weights[2][kMostLanes] = {};
        for (std::size_t s = 0; s < here; ++s) {
          weights[0][s] = chunk.weight(group + s);
          weights[1][s] = chunk.check_weight(group + s);
        }
        const double cutoff = cutoff_for(latent, lattice, states * *std::max_element(weights[0], weights[0] + here));
        const auto laws_of = [&](std::size_t first, std::size_t end) -> const LaneLaws& {
          laws.reset();
          laws.add({lattice.losses.data(), &below[group], &above[group], chunk.stride(), n}, first, end, cutoff);
          return laws.view;
        };
        if (tree.pays()) {
          add_windows(tree.laws(here, laws_of), weights[0], weights[1], out);
        } else {
          kernels().add_weighted(laws_of(0, n), weights[0], weights[1], out.data());
        }
      }
    };
  });
  LatticeLaw law{Vector(points), Vector(points)};
  for (std::size_t point = 0; point < points; ++point)
    std::tie(law.pmf[point], law.check[point]) = std::pair{sums[2 * point], sums[2 * point + 1]};
  return law;
}

Vector name_effects(const Latent& latent, const Lattice& lattice, const std::vector<Vector>& payoffs, Effect effect) {
  const std::size_t n = lattice.losses.size();
  const std::size_t lanes = kernels().lanes;
  const bool derivative = effect == Effect::derivative;
  const double work = convolution_work(lattice) * double(2 + 2 * payoffs.size());
  return sum_over_chunks(latent, n, work, payoffs.size() * n, [&](std::size_t width) {
    // Nothing is trimmed here: the backward pass needs the windows to grow from name to name.
    return [&, below = Vector(n * width), above = Vector(n * width), factors = Vector(n * width), laws = Laws(lattice),
            pass = BackwardPass(lattice, payoffs)](const Chunk& chunk, Vector& out) mutable {
      const std::size_t stride = chunk.stride();
      chunk.conditional(0, n, below.data(), above.data());
      if (derivative) chunk.states->rates(chunk.first, chunk.count, stride, factors.data());
      for (std::size_t i = 0; i < n && !derivative; ++i) {
        for (std::size_t s = 0; s < chunk.count; ++s) factors[i * stride + s] = chunk.weight(s) * below[i * stride + s];
      }
      const Vector& rate_scale = chunk.states->rate_scale;
      for (std::size_t group = 0; group < chunk.count; group += lanes) {
        const std::size_t here = std::min(lanes, chunk.count - group);
        pass.run({lattice.losses.data(), &below[group], &above[group], stride, n}, laws,
                 [&](std::size_t p, std::size_t i, const double* means) {
                   const LatticeLoss loss = lattice.losses[i];
                   const double own = derivative ? -1 : 0;
                   const double near = (1 - loss.split) * (derivative ? 1 : double(loss.step));
                   const double far = loss.split * (derivative ? 1 : double(loss.step + 1));
                   double sum = 0;
                   for (std::size_t s = 0; s < here; ++s) {
                     sum += factors[i * stride + group + s] *
                            (own * means[s] + near * means[lanes + s] + far * means[2 * lanes + s]);
                   }
                   out[p * n + i] += derivative && !rate_scale.empty() ? rate_scale[i] * sum : sum;
                 });
      }
    };
  });
}

Excess excess_of_sum(const Latent& latent, std::size_t dim, std::size_t levels) {
  const std::size_t lanes = kernels().lanes;
  const double work = double(dim) * double(levels) * (double(levels) / 2 + 20);
  // Asking for more values a state than any chunk may hold keeps each chunk to one group of lanes.
  const Vector sums =
      sum_over_chunks(latent, std::numeric_limits<std::size_t>::max(), work, 3, [&](std::size_t /*width*/) {
        return [&, below = Vector(levels * dim * lanes), above = Vector(levels * dim * lanes),
                recursion = ExcessRecursion(levels)](const Chunk& chunk, Vector& out) mutable {
          for (std::size_t level = 0; level < levels; ++level)
            chunk.conditional(level, dim, &below[level * dim * lanes], &above[level * dim * lanes]);
          recursion.run(below.data(), above.data(), dim);
          for (std::size_t s = 0; s < chunk.count; ++s) {
            out[0] += chunk.weight(s) * recursion.excess[s];
            out[1] += chunk.check_weight(s) * recursion.excess[s];
            out[2] += chunk.weight(s) * recursion.reached[s];
          }
        };
      });
  return {{sums[0], error_from_check(std::abs(sums[0] - sums[1]), sums[0]) + latent.neglected * double(dim * levels)},
          sums[2]};
}

}  // namespace bfcopula::detail
