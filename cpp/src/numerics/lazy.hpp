#pragma once

#include <atomic>
#include <memory>

namespace bfcopula::detail {

/// A value built on first use. It takes no lock, so it survives fork and a cancelled build;
/// threads that race each build the same value, and one copy is kept.
template <class T>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete value_.load(); }

  template <class Build>
  const T& get(const Build& build) const {
    const T* known = value_.load(std::memory_order_acquire);
    if (known != nullptr) return *known;
    auto built = std::make_unique<const T>(build());
    return value_.compare_exchange_strong(known, built.get()) ? *built.release() : *known;
  }

 private:
  mutable std::atomic<const T*> value_{nullptr};
};

}  // namespace bfcopula::detail
