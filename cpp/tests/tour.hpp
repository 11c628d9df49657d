// Figures from the whole interface. The tour does no arithmetic of its own, so it can run with every trap on.
#pragma once

#include <filesystem>
#include <string>
#include <utility>
#include <vector>

using NamedFiles = std::vector<std::pair<std::string, std::filesystem::path>>;

struct Figures {
  std::string name;
  /// How far another platform may be from x86-64 Linux, as a share of each value.
  double tolerance;
  std::vector<double> values;
};

/// Seeded samples and prices of every saved model, and of an index.
std::vector<Figures> tour_of_models(const NamedFiles& files);
/// Every other public function.
std::vector<Figures> tour_of_interface();
