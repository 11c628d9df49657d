#include <system_error>

#include "bfcopula/io.hpp"
#include "bfcopula/joint.hpp"
#include "io/whole_file.hpp"
#include "numerics/checks.hpp"
#include "numerics/float_scope.hpp"

namespace bfcopula::detail {

namespace {

constexpr std::size_t kLargestFile = 1ULL << 30;

/// UTF-8 on Windows, and the name's own bytes elsewhere.
std::string in_message(const std::filesystem::path& path) {
  const auto bytes = path.u8string();
  return {bytes.begin(), bytes.end()};
}

template <class Document>
Document read_document(const std::filesystem::path& path, Document (*from_text)(std::string_view)) {
  const FloatScope arithmetic;
  try {
    return from_text(read_whole_file(path));
  } catch (const FormatError& invalid) {
    throw FormatError(in_message(path) + ": " + invalid.what());
  }
}

void write_document(const std::filesystem::path& path, const std::string& contents) {
  const FloatScope arithmetic;
  require<TooLarge>(contents.size() <= kLargestFile, "the model needs ", contents.size(),
                    " bytes, and files are limited to 1 GiB");
  replace_whole_file(path, contents);
}

}  // namespace

void fail(const char* action, const std::filesystem::path& path, int code) {
  throw FileError(text("cannot ", action, " '", in_message(path), "': ", std::generic_category().message(code)), code);
}

void require_readable_size(std::uintmax_t bytes) {
  require<FormatError>(bytes <= kLargestFile, "the file exceeds the size limit of 1 GiB");
}

}  // namespace bfcopula::detail

void bfcopula::save(const Copula& copula, const std::filesystem::path& path) {
  detail::write_document(path, to_json(copula));
}

void bfcopula::Margin::save(const std::filesystem::path& path) const { detail::write_document(path, to_json()); }

bfcopula::Margin bfcopula::Margin::load(const std::filesystem::path& path) {
  return detail::read_document(path, from_json);
}

bfcopula::Copula bfcopula::load(const std::filesystem::path& path) { return detail::read_document(path, from_json); }

bfcopula::JointDistribution bfcopula::load_joint(const std::filesystem::path& path) {
  return detail::read_document(path, joint_from_json);
}
