#include "credit/portfolio/transitions.hpp"

#include <numeric>

namespace bfcopula::detail {

namespace {

/// However a table was printed, its rows may miss 1 by the first of these, and by no more than the second.
constexpr double kLeastRounding = 1e-4;
constexpr double kMostRounding = 3e-3;

/// Half of the last printed digit in each cell.
double rounding_of_rows(const Vector& probabilities, std::size_t grades) {
  for (const double digit : {1e-3, 1e-4}) {
    const auto is_printed = [digit](double value) { return std::abs(std::remainder(value, digit)) < 1e-7; };
    if (std::all_of(probabilities.begin(), probabilities.end(), is_printed))
      return std::clamp(double(grades) * digit / 2, kLeastRounding, kMostRounding);
  }
  return kLeastRounding;
}

/// 100 if most rows are percentages, and otherwise 1.
double whole_of_rows(const Vector& transition, std::size_t grades) {
  std::size_t percentages = 0;
  for (std::size_t first = 0; first < transition.size(); first += grades)
    percentages += std::accumulate(&transition[first], &transition[first] + grades, 0.0) > 10 ? grades : 0;
  return 2 * percentages >= transition.size() ? 100 : 1;
}

// Each cut is summed from both ends, so that rare defaults and rare upgrades both keep their digits.
std::vector<Probability> cuts_of_row(const double* row, std::size_t grades) {
  std::vector<Probability> cuts(grades - 1);
  double below = 0;
  double above = 0;
  for (std::size_t k = 0; k < cuts.size(); ++k) {
    cuts[k].u = below += row[grades - 1 - k];
    cuts[cuts.size() - 1 - k].v = above += row[k];
  }
  for (Probability& cut : cuts) cut = cut.u < cut.v ? Probability::of(cut.u) : Probability::of(cut.v).flipped();
  return cuts;
}

}  // namespace

Transitions::Transitions(const credit::Bonds& bonds) : grades_(bonds.grades) {
  require(grades_ >= 2, "there must be at least 2 grades, the last of them default, but there are ", grades_);
  const std::size_t rows = bonds.transition.size() / grades_;
  require(rows >= 1 && rows <= grades_ && rows * grades_ == bonds.transition.size(), "transition has ",
          bonds.transition.size(), " values, but needs from 1 to ", grades_, " rows of ", grades_, " grades");
  require(bonds.grade_names.empty() || bonds.grade_names.size() == grades_, "there are ", bonds.grade_names.size(),
          " grade_names for ", grades_, " grades");
  const double whole = whole_of_rows(bonds.transition, grades_);
  Vector probabilities = bonds.transition;
  for (double& probability : probabilities) probability /= whole;
  const double rounding = rounding_of_rows(probabilities, grades_) * (1 + 1e-9);
  for (std::size_t from = 0; from < rows; ++from) {
    double* const row = &probabilities[from * grades_];
    const std::string label = column_label(bonds.grade_names, from, "row");
    for (std::size_t to = 0; to < grades_; ++to) {
      require(row[to] >= 0 && std::isfinite(row[to]), "transition must hold probabilities, but ", label, " has ",
              row[to] * whole, " in ", column_label(bonds.grade_names, to));
    }
    const double sum = std::accumulate(row, row + grades_, 0.0);
    require(std::abs(sum - 1) <= rounding, label, " of transition sums to ", std::round(sum * whole * 1e8) / 1e8,
            ", and not to ", whole,
            sum < 1 ? ". If the rest is withdrawn ratings, divide each row by its sum"
                    : ". Each row holds the probabilities of moving from one grade");
    // What rounding has lost goes to the likeliest grade, so the rare ones stay as printed.
    *std::max_element(row, row + grades_) += 1 - sum;
    cuts_.push_back(cuts_of_row(row, grades_));
  }
}

const std::vector<Probability>& Transitions::cuts_from(std::size_t grade, const std::vector<std::string>& names,
                                                       std::size_t name) const {
  if (grade >= cuts_.size()) {
    throw InvalidArgument(text(column_label(names, name, "name"), " has the unknown grade ", grade,
                               "; transition has rows for the grades from 0 to ", cuts_.size() - 1));
  }
  if (grade + 1 == grades_ && cuts_[grade][0].v > 0) {
    throw InvalidArgument(text(column_label(names, name, "name"),
                               " has the last grade, which is default, but that grade's row of transition leads out of "
                               "it. The grades must run from the best to default"));
  }
  return cuts_[grade];
}

}  // namespace bfcopula::detail
