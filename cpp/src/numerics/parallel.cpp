#include "numerics/parallel.hpp"

#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

#include "numerics/checks.hpp"

namespace bfcopula::detail {

class Job;

namespace {

constexpr std::chrono::milliseconds kReportInterval{50};
constexpr int kMostThreads = 1024;

thread_local ExecutionScope* current_scope = nullptr;
thread_local Job* current_job = nullptr;

}  // namespace

/// One parallel loop, shared by the thread that asked for it and by its helpers.
class Job {
 public:
  Job(std::size_t count, const std::function<void(std::size_t)>& task) : count_(count), task_(task) {}

  static std::size_t threads_allowed() {
    return current_scope != nullptr ? static_cast<std::size_t>(current_scope->execution_.threads) : 1;
  }

  bool stopped() const { return stopped_.load(std::memory_order_relaxed); }

  void help() {
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      if (closed_) return;
      ++helpers_;
    }
    work();
    const std::lock_guard<std::mutex> lock(mutex_);
    --helpers_;
    idle_.notify_one();
  }

  void lead() {
    work();
    std::unique_lock<std::mutex> lock(mutex_);
    closed_ = true;
    while (!idle_.wait_for(lock, kReportInterval, [this] { return helpers_ == 0; })) {
      lock.unlock();
      guarded([this] {
        if (!stopped()) checkpoint();
      });
      lock.lock();
    }
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  void work() {
    current_job = this;
    guarded([this] {
      for (std::size_t index = next_++; index < count_; index = next_++) {
        if (current_scope != nullptr && !current_scope->reports_by_hand_) {
          current_scope->share_ = static_cast<double>(index) / static_cast<double>(count_);
        }
        checkpoint();
        task_(index);
      }
    });
    current_job = nullptr;
  }

  template <class Action>
  void guarded(const Action& action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard<std::mutex> lock(mutex_);
      if (!stopped_.exchange(true)) failure_ = std::current_exception();
    }
  }

  const std::size_t count_;
  const std::function<void(std::size_t)>& task_;
  std::atomic<std::size_t> next_{0};
  std::atomic<bool> stopped_{false};
  std::mutex mutex_;
  std::condition_variable idle_;
  std::size_t helpers_ = 0;
  bool closed_ = false;
  std::exception_ptr failure_;
};

namespace {

/// Never destroyed: its threads outlive main, and a forked child cannot touch the parent's.
class Pool {
 public:
  static Pool& of_this_process() {
    static std::atomic<Pool*> shared{nullptr};
    Pool* pool = shared.load();
    while (pool == nullptr || pool->process_ != getpid()) {
      auto fresh = std::make_unique<Pool>();
      if (shared.compare_exchange_strong(pool, fresh.get())) return *fresh.release();
    }
    return *pool;
  }

  void invite(const std::shared_ptr<Job>& job, std::size_t helpers) {
    const std::lock_guard<std::mutex> lock(mutex_);
    for (; threads_ < helpers; ++threads_) std::thread([this] { serve(); }).detach();
    invitations_.insert(invitations_.end(), helpers, job);
    wake_.notify_all();
  }

 private:
  [[noreturn]] void serve() {
    for (;;) {
      std::unique_lock<std::mutex> lock(mutex_);
      wake_.wait(lock, [this] { return !invitations_.empty(); });
      const std::shared_ptr<Job> job = std::move(invitations_.front());
      invitations_.pop_front();
      lock.unlock();
      job->help();
    }
  }

  const pid_t process_ = getpid();
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::shared_ptr<Job>> invitations_;
  std::size_t threads_ = 0;
};

}  // namespace

ExecutionScope::ExecutionScope(const Execution& execution) : execution_(execution), outer_(current_scope) {
  require(execution.threads >= 1 && execution.threads <= kMostThreads, "threads must be from 1 to ", kMostThreads,
          ", but is ", execution.threads);
  if (execution.progress) last_report_ = std::chrono::steady_clock::now();
  current_scope = this;
}

ExecutionScope::~ExecutionScope() { current_scope = outer_; }

void checkpoint() {
  if (current_job != nullptr && current_job->stopped()) throw Cancelled();
  ExecutionScope* scope = current_scope;
  if (scope == nullptr || !scope->execution_.progress) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - scope->last_report_ < kReportInterval) return;
  scope->last_report_ = now;
  if (!scope->execution_.progress(scope->share_)) throw Cancelled();
}

void report_progress(double share) {
  if (current_scope != nullptr && current_job == nullptr) {
    current_scope->share_ = current_scope->reports_by_hand_ ? std::max(current_scope->share_, share) : share;
    current_scope->reports_by_hand_ = true;
  }
  checkpoint();
}

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& task) {
  if (count <= 1 || current_job != nullptr) {
    for (std::size_t index = 0; index < count; ++index) {
      checkpoint();
      task(index);
    }
    return;
  }
  const auto job = std::make_shared<Job>(count, task);
  const std::size_t helpers = std::min(Job::threads_allowed(), count) - 1;
  if (helpers > 0) Pool::of_this_process().invite(job, helpers);
  job->lead();
}

void parallel_blocks(std::size_t total, std::size_t block, const std::function<void(std::size_t, std::size_t)>& task) {
  parallel_for((total + block - 1) / block,
               [&](std::size_t index) { task(index * block, std::min(block, total - index * block)); });
}

}  // namespace bfcopula::detail
