#include "numerics/thread_pool.hpp"

#ifndef _WIN32
#include <unistd.h>
#endif

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#include "numerics/checks.hpp"

namespace bfcopula::detail {

class ThreadPool {
 public:
  /// Never destroyed: a host's thread may call the library during exit, and a forked child cannot touch its parent's.
  static ThreadPool& of_this_process() {
    alignas(ThreadPool) static unsigned char first[sizeof(ThreadPool)];
    static std::atomic<ThreadPool*> shared{new (first) ThreadPool};
    ThreadPool* pool = shared.load();
    while (pool->process_ != process_id()) {
      auto fresh = std::make_unique<ThreadPool>();
      if (shared.compare_exchange_strong(pool, fresh.get())) return *fresh.release();
    }
    return *pool;
  }

  void offer(const PoolVisit* visit, const std::function<void()>& task, std::size_t helpers) {
    const std::lock_guard<std::mutex> lock(mutex_);
    try {
      while (threads_.size() < helpers) threads_.emplace_back([this, generation = generation_] { serve(generation); });
    } catch (const std::system_error& refusal) {
      throw ThreadError(text("the system refused thread ", threads_.size() + 2, " of ", helpers + 1, " (",
                             refusal.what(), "); ask for fewer threads"));
    }
    offers_.push_back({visit, task, helpers});
    wake_.notify_all();
  }

  void withdraw(const PoolVisit* visit) {
    const std::lock_guard<std::mutex> lock(mutex_);
    offers_.remove_if([visit](const Offer& own) { return own.visit == visit; });
  }

  void end_threads(bool only_if_idle) {
    std::list<std::thread> ending;
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      if (only_if_idle && !offers_.empty()) return;
      ending.swap(threads_);
      ++generation_;
      wake_.notify_all();
    }
    for (std::thread& thread : ending) thread.join();
  }

 private:
  struct Offer {
    const PoolVisit* visit;
    std::function<void()> task;
    std::size_t places;
  };

  static long long process_id() {
#ifdef _WIN32
    return 0;  // There is no fork.
#else
    return getpid();
#endif
  }

  void serve(std::size_t generation) {
    for (std::unique_lock<std::mutex> lock(mutex_); generation == generation_;) {
      const auto open = std::find_if(offers_.begin(), offers_.end(), [](const Offer& own) { return own.places > 0; });
      if (open == offers_.end()) {
        wake_.wait(lock);
        continue;
      }
      --open->places;
      const std::function<void()> task = open->task;
      lock.unlock();
      task();
      lock.lock();
    }
  }

  const long long process_ = process_id();
  std::mutex mutex_;
  std::condition_variable wake_;
  std::list<Offer> offers_;
  std::list<std::thread> threads_;
  /// Threads of an earlier generation end.
  std::size_t generation_ = 0;
};

#ifndef _WIN32
namespace {

/// Runs on unloading, and at exit, when it must not wait for a call that is still going on. Windows would run it under
/// the loader's lock, which an ending thread needs too.
const struct EndThreadsWithLibrary {
  ~EndThreadsWithLibrary() { ThreadPool::of_this_process().end_threads(true); }
} end_threads_with_library;

}  // namespace
#endif

PoolVisit::PoolVisit(const std::function<void()>& task, std::size_t helpers) : pool_(ThreadPool::of_this_process()) {
  pool_.offer(this, task, helpers);
}

PoolVisit::~PoolVisit() { pool_.withdraw(this); }

void end_pool_threads() { ThreadPool::of_this_process().end_threads(false); }

}  // namespace bfcopula::detail
