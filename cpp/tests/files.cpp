#include <cerrno>
#include <fstream>
#include <iterator>
#include <random>

#include "common.hpp"

namespace fs = std::filesystem;

namespace {

struct Folder {
  Folder() { fs::create_directory(path); }
  ~Folder() { fs::remove_all(path); }
  const fs::path path = fs::temp_directory_path() / ("bfcopula-" + std::to_string(std::random_device()()));
};

template <class Action>
std::pair<int, std::string> file_error_of(const Action& action) {
  try {
    action();
  } catch (const bf::FileError& error) {
    return {error.code(), error.what()};
  }
  return {};
}

}  // namespace

TEST_CASE("a file with any name is replaced whole, byte for byte") {
  const Folder folder;
  const fs::path file = folder.path / fs::u8path("modèle 模型.json");
  bf::save(bf::bernstein_frechet(Vector(40, 0.5), {}, 9), file);
  const bf::Copula second = bf::clayton(2).with_names({"é", "b"});
  bf::save(second, file);
  std::ifstream stream(file, std::ios::binary);
  CHECK(std::string(std::istreambuf_iterator<char>(stream), {}) == bf::to_json(second));
  CHECK(bf::load(file).names() == second.names());
  CHECK(std::distance(fs::directory_iterator(folder.path), {}) == 1);
}

TEST_CASE("a file's hard links follow it") {
  const Folder folder;
  const fs::path file = folder.path / "model.json";
  const fs::path link = folder.path / "link.json";
  bf::save(bf::bernstein_frechet(Vector(40, 0.5), {}, 9), file);
  fs::create_hard_link(file, link);
  bf::save(bf::clayton(2), file);
  std::ifstream stream(link, std::ios::binary);
  CHECK(std::string(std::istreambuf_iterator<char>(stream), {}) == bf::to_json(bf::clayton(2)));
  CHECK(std::distance(fs::directory_iterator(folder.path), {}) == 2);
}

TEST_CASE("a file that cannot be used gives its errno and its name, and the old one stays") {
  const Folder folder;
  const auto [code, message] = file_error_of([&] { bf::load(folder.path / fs::u8path("模型.json")); });
  CHECK(code == ENOENT);
  CHECK(message.find("模型.json") != std::string::npos);
  CHECK(file_error_of([&] { bf::save(bf::frank(1), folder.path / "absent" / "a.json"); }).first == ENOENT);
  CHECK(file_error_of([&] { bf::save(bf::frank(1), folder.path); }).first == EISDIR);

  const fs::path file = folder.path / "kept.json";
  bf::save(bf::clayton(2), file);
  fs::permissions(file, fs::perms::owner_read);
  CHECK(file_error_of([&] { bf::save(bf::frank(1), file); }).first == EACCES);
  CHECK(bf::load(file).family() == "clayton");
  fs::permissions(file, fs::perms::owner_all);
  CHECK(std::distance(fs::directory_iterator(folder.path), {}) == 1);
}
