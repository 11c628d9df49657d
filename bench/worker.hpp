// Serves harness.py: for each job named on a line, it prints the seconds of its runs and its result, as JSON.
#pragma once

#include <chrono>
#include <functional>
#include <iostream>
#include <map>
#include <string>
#include <vector>

inline void serve(const std::map<std::string, std::function<double()>>& jobs) {
  std::cout.precision(17);
  for (std::string name; std::getline(std::cin, name);) {
    const std::function<double()>& job = jobs.at(name);
    double answer = 0;
    std::vector<double> runs;
    for (double spent = 0; spent < 0.05 && runs.size() < 1000; spent += runs.back()) {
      const auto start = std::chrono::steady_clock::now();
      answer = job();
      runs.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
    for (std::size_t k = 0; k < runs.size(); ++k) std::cout << (k == 0 ? "[[" : ", ") << runs[k];
    std::cout << "], " << answer << "]" << std::endl;
  }
}
