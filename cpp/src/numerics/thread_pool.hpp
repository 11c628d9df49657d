// The library's own threads, which serve the calls of a host that lends none.
#pragma once

#include <cstddef>
#include <functional>

namespace bfcopula::detail {

class ThreadPool;

/// Offers a task to this many threads, for as long as it lives. Throws ThreadError if they cannot be started.
class PoolVisit {
 public:
  PoolVisit(const std::function<void()>& task, std::size_t helpers);
  PoolVisit(const PoolVisit&) = delete;
  PoolVisit& operator=(const PoolVisit&) = delete;
  ~PoolVisit();

 private:
  ThreadPool& pool_;
};

void end_pool_threads();

}  // namespace bfcopula::detail
