#pragma once

#include <new>
#include <vector>

namespace bfcopula::detail {

template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kLine{64};

  CacheLineAllocator() = default;
  template <class Other>
  explicit CacheLineAllocator(const CacheLineAllocator<Other>& /*unused*/) {}

  T* allocate(std::size_t size) { return static_cast<T*>(::operator new(size * sizeof(T), kLine)); }
  void deallocate(T* values, std::size_t /*size*/) { ::operator delete(values, kLine); }
  bool operator==(const CacheLineAllocator& /*unused*/) const { return true; }
  bool operator!=(const CacheLineAllocator& /*unused*/) const { return false; }
};

/// For space that kernels pass over many times: no batch in it straddles two cache lines.
using AlignedVector = std::vector<double, CacheLineAllocator<double>>;

}  // namespace bfcopula::detail
