// A plugin that uses the library on four threads.
#include <bfcopula/bfcopula.hpp>

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED
#endif

extern "C" EXPORTED void use_threads(bool shut_down) {
  std::vector<double> sample(8000);
  bfcopula::clayton(2).rvs({sample.data(), 4000, 2}, 0, 0, {4});
  if (shut_down) bfcopula::shut_down_threads();
}
