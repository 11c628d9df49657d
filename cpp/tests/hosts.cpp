// What a host may do: another platform, its own floating-point state, and its own threads.
#include <cfenv>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <map>
#include <mutex>
#include <sstream>

#include "common.hpp"
#include "running_threads.hpp"
#include "tour.hpp"

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#endif
#ifdef __GLIBC__
#include <pthread.h>
#endif

namespace {

/// While it lives this thread rounds upwards, flushes subnormals and, on x86-64, traps every exception, even inexact.
class HostileArithmetic {
 public:
  HostileArithmetic() {
    std::fesetround(FE_UPWARD);
    std::feclearexcept(FE_ALL_EXCEPT);
    set_modes(true);
    entered_ = state();
  }
  ~HostileArithmetic() {
    set_modes(false);
    std::fesetround(FE_TONEAREST);
  }
  /// Names each register that differs from its value on entry.
  std::string changes() const {
    const std::vector<std::uint64_t> now = state();
    std::string all;
    for (std::size_t k = 0; k < now.size(); ++k) {
      if (now[k] != entered_[k]) all += "register " + std::to_string(k) + " is " + std::to_string(now[k]) + "; ";
    }
    return all;
  }

 private:
  static void set_modes([[maybe_unused]] bool hostile) {
#if defined(__x86_64__) || defined(_M_X64)
    _mm_setcsr(hostile ? 0xC040 : 0x1F80);
#ifdef __GNUC__
    const std::uint16_t x87 = hostile ? 0x0A40 : 0x037F;
    __asm__ volatile("fnclex; fldcw %0" : : "m"(x87));
#endif
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(std::uint64_t{hostile ? 0x1400000U : 0}));
#endif
  }

  static std::vector<std::uint64_t> state() {
    std::vector<std::uint64_t> all{std::uint64_t(std::fegetround()), std::uint64_t(std::fetestexcept(FE_ALL_EXCEPT))};
#if defined(__x86_64__) || defined(_M_X64)
    all.push_back(_mm_getcsr());
#ifdef __GNUC__
    __asm__ volatile("fnstcw %0" : "+m"(all.emplace_back()));
#endif
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr" : "=r"(all.emplace_back()));
#endif
    return all;
  }

  std::vector<std::uint64_t> entered_;
};

constexpr const char* kRecordedFigures = SAVED_MODELS "/x86_64_linux.txt";

void record(const std::vector<Figures>& tour) {
  std::ofstream file(kRecordedFigures);
  file.precision(17);
  for (const Figures& figures : tour) {
    file << figures.name;
    for (const double value : figures.values) file << ' ' << value;
    file << '\n';
  }
}

std::map<std::string, Vector> recorded() {
  std::map<std::string, Vector> all;
  std::ifstream file(kRecordedFigures);
  for (std::string line, name; std::getline(file, line);) {
    std::istringstream words(line);
    words >> name;
    for (double value = 0; words >> value;) all[name].push_back(value);
  }
  return all;
}

}  // namespace

// The record is made in the default state, by `BFCOPULA_RECORD=1 bfcopula_tests -tc='every call*'`.
TEST_CASE("every call gives the figures of x86-64 Linux in a hostile floating-point state, and leaves that state") {
  // Listed first, because libstdc++ grows a path by floating-point arithmetic, which would trap.
  NamedFiles files;
  for (const std::filesystem::path& file : saved_files()) files.emplace_back(file.stem().string(), file);
  const auto whole_tour = [&] {
    std::vector<Figures> tour = tour_of_models(files);
    for (Figures& figures : tour_of_interface()) tour.push_back(std::move(figures));
    return tour;
  };
  if (std::getenv("BFCOPULA_RECORD") != nullptr) record(whole_tour());
  bf::shut_down_threads();  // New ones would inherit the state.
  std::vector<Figures> tour;
  std::string changes = "never read";
  {
    const HostileArithmetic host;
    tour = whole_tour();
    try {
      bf::gumbel(0.3);
    } catch (const bf::InvalidArgument&) {
      changes = host.changes();
    }
  }
  CHECK(changes == "");
  std::map<std::string, Vector> expected = recorded();
  CHECK(tour.size() == expected.size());
  std::map<double, double> worst;
  for (const Figures& figures : tour) {
    CAPTURE(figures.name);
    const Vector& known = expected[figures.name];
    REQUIRE(figures.values.size() == known.size());
    for (std::size_t k = 0; k < known.size(); ++k) {
      const double distance = std::abs(figures.values[k] - known[k]) / std::max(std::abs(known[k]), 1e-300);
      CAPTURE(k);
      CHECK(distance <= figures.tolerance);
      worst[figures.tolerance] = std::max(worst[figures.tolerance], distance);
    }
  }
  for (const auto& [tolerance, distance] : worst)
    std::cout << bf::simd_level() << ": figures held to " << tolerance << " are within " << distance << '\n';
}

TEST_CASE("one thread starts no others, and more can be shut down and started again") {
  const bf::Copula copula = bf::bernstein_frechet({0.8, 0.7}, {}, 6);
  const Vector u = sample_of(copula, 5000, {2});
  bf::shut_down_threads();
  const std::ptrdiff_t alone = settled_threads();
  bf::fit_bernstein_frechet({u.data(), 1000, 2});
  CHECK(running_threads() == alone);
  CHECK(sample_of(copula, 5000, {4}) == u);
  CHECK(running_threads() == alone + 3);
  bf::shut_down_threads();
  CHECK(settled_threads() == alone);
}

TEST_CASE("a shutdown leaves the calls of other threads whole") {
  const bf::Copula copula = bf::clayton(2);
  const Vector expected = sample_of(copula, 3000);
  bool same = true;
  std::thread caller([&] {
    for (int call = 0; call < 10; ++call) same = same && sample_of(copula, 3000, {3}) == expected;
  });
  for (int call = 0; call < 10; ++call) bf::shut_down_threads();
  caller.join();
  CHECK(same);
}

TEST_CASE("a host's own threads serve a call, however they take its tasks") {
  const bf::Copula copula = bf::gumbel(1.7);
  const Vector expected = sample_of(copula, 3000);
  bf::shut_down_threads();
  const std::ptrdiff_t alone = settled_threads();
  using Task = std::function<void()>;
  std::vector<Task> late;
  CHECK(sample_of(copula, 3000, {3, nullptr, [&](Task task) { late.push_back(std::move(task)); }}) == expected);
  CHECK(late.size() == 2);
  for (const Task& task : late) task();
  CHECK(sample_of(copula, 3000, {3, nullptr, [](const Task& task) { task(); }}) == expected);
  CHECK(running_threads() == alone);

  std::string changes = "never read";
  const auto on_hostile_thread = [&](const Task& task) {
    std::thread([&] {
      const HostileArithmetic host;
      task();
      changes = host.changes();
    }).join();
  };
  CHECK(sample_of(copula, 3000, {2, nullptr, on_hostile_thread}) == expected);
  CHECK(changes == "");
  const auto refuse = [](const Task& /*task*/) { throw std::length_error("the queue is full"); };
  CHECK_THROWS_AS(sample_of(copula, 3000, {2, nullptr, refuse}), std::length_error);
}

#ifdef __GLIBC__
TEST_CASE("a refused thread is the library's own error, and the next call works") {
  bf::shut_down_threads();
  pthread_attr_t usual;
  pthread_attr_t impossible;
  pthread_getattr_default_np(&usual);
  pthread_attr_init(&impossible);
  pthread_attr_setstacksize(&impossible, std::size_t{1} << 60);
  pthread_setattr_default_np(&impossible);
  CHECK_THROWS_AS(sample_of(bf::clayton(2), 3000, {2}), bf::ThreadError);
  pthread_setattr_default_np(&usual);
  CHECK(sample_of(bf::clayton(2), 3000, {2}) == sample_of(bf::clayton(2), 3000));
}
#endif
