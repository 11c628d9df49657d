#include "aggregation/lines/unlisted_steps.hpp"

#include <numeric>

namespace bfcopula::detail {

namespace {

/// The outcomes are counted in cells of this share of the sum, and read from a few on each side of it.
constexpr std::size_t kStepCells = 128;
constexpr std::size_t kStepReach = 2;

/// The total probability of the outcomes near x, were the lines independent, and the total of its squares.
std::pair<double, double> outcomes_near(const std::vector<Line>& lines, const ListedAtoms* only, double x) {
  using Cells = std::array<std::pair<double, double>, kStepCells + kStepReach + 1>;
  Cells sums{{{1, 1}}};
  for (std::size_t i = 0; i < lines.size(); ++i) {
    Cells own{};
    for (const MarginAtom& atom : lines[i].margin->atoms()) {
      const double place = std::round(std::max(atom.value - lines[i].floor, 0.0) / x * kStepCells);
      if (place >= double(own.size())) break;
      if (only != nullptr && !std::binary_search(only->values[i].begin(), only->values[i].end(), atom.value)) continue;
      own[std::size_t(place)].first += atom.mass;
      own[std::size_t(place)].second += square(atom.mass);
    }
    Cells next{};
    for (std::size_t j = 0; j < own.size(); ++j) {
      for (std::size_t k = j; k < own.size() && own[j].first > 0; ++k) {
        next[k].first += own[j].first * sums[k - j].first;
        next[k].second += own[j].second * sums[k - j].second;
      }
    }
    sums = next;
  }
  return std::accumulate(sums.begin() + kStepCells - kStepReach, sums.end(), std::pair{0.0, 0.0},
                         [](auto a, auto b) { return std::pair{a.first + b.first, a.second + b.second}; });
}

}  // namespace

// Steps at random places leave the root of the sum of their squares, over the range that is smoothed. A copula scales
// that as it scales the density, so the shift is the same under any.
double shift_from_steps(const std::vector<Line>& lines, const ListedAtoms* listed, double x, double unit) {
  const auto is_table = [x](const Line& line) { return line.margin->discrete_until() > line.floor + x; };
  if (!(x > 0) || !std::all_of(lines.begin(), lines.end(), is_table)) return 0;
  const auto [mass, squares] = outcomes_near(lines, nullptr, x);
  const auto [exact_mass, exact_squares] = listed != nullptr ? outcomes_near(lines, listed, x) : std::pair{0.0, 0.0};
  if (!(mass - exact_mass > 1e-9 * mass)) return 0;
  const double width = x * double(2 * kStepReach + 1) / kStepCells;
  return std::min(std::sqrt(std::max(squares - exact_squares, 0.0) * unit * width) / (mass - exact_mass), width);
}

}  // namespace bfcopula::detail
