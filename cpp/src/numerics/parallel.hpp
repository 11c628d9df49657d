// Threads, progress and cancelling for the library's long calls.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <vector>

#include "bfcopula/execution.hpp"
#include "numerics/float_scope.hpp"

namespace bfcopula::detail {

/// Applies an Execution, and default arithmetic, to all work on this thread, until it goes out of scope.
class ExecutionScope {
 public:
  explicit ExecutionScope(const Execution& execution);
  ExecutionScope(const ExecutionScope&) = delete;
  ExecutionScope& operator=(const ExecutionScope&) = delete;
  ~ExecutionScope();

 private:
  friend class Job;
  friend void checkpoint();
  friend void report_progress(double share);

  FloatScope arithmetic_;
  const Execution& execution_;
  ExecutionScope* outer_;
  std::chrono::steady_clock::time_point last_report_;
  double share_ = 0;
  bool reports_by_hand_ = false;
};

/// Gives the progress callback its turn, and throws Cancelled once the call has been stopped.
void checkpoint();

/// For a call made of many loops: from now on, progress is what it reports and not that of its loops.
void report_progress(double share);

/// Runs task(0) ... task(count - 1), in any order. A loop inside another runs on its own thread alone.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task);

/// Runs task(first, count) on consecutive blocks that cover `total` items.
void parallel_blocks(std::size_t total, std::size_t block, const std::function<void(std::size_t, std::size_t)>& task);

/// Runs add(part, sums) on each part's own `size` zeros, and adds the parts up in their order, whatever the threads.
std::vector<double> parallel_sum(std::size_t parts, std::size_t size,
                                 const std::function<void(std::size_t, std::vector<double>&)>& add);

}  // namespace bfcopula::detail
