#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <bfcopula/bfcopula.hpp>
#include <cmath>
#include <filesystem>

namespace bf = bfcopula;
namespace credit = bfcopula::credit;
namespace insurance = bfcopula::insurance;
using doctest::Approx;
using Vector = std::vector<double>;

/// In the order of their names.
inline std::vector<std::filesystem::path> saved_files() {
  std::vector<std::filesystem::path> files;
  for (const auto& file : std::filesystem::directory_iterator(SAVED_MODELS "/v1")) files.push_back(file);
  std::sort(files.begin(), files.end());
  return files;
}

inline Vector sample_of(const bf::Copula& copula, std::size_t rows, const bf::Execution& execution = {}) {
  Vector sample(rows * copula.dim());
  copula.rvs({sample.data(), rows, copula.dim()}, 7, 0, execution);
  return sample;
}
