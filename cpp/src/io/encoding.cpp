#include "io/encoding.hpp"

#include <cstdint>

#include "numerics/checks.hpp"

namespace bfcopula::detail {

namespace {

void append_utf8(std::uint32_t code, std::string& out) {
  const int extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>(extra == 0 ? code : (0xFF80U >> extra & 0xFF) | code >> 6 * extra);
  for (int k = extra - 1; k >= 0; --k) out += static_cast<char>(0x80 | (code >> 6 * k & 0x3F));
}

std::uint32_t code_unit(std::string_view bytes, std::size_t position, std::size_t width, bool big_endian) {
  std::uint32_t unit = 0;
  for (std::size_t k = 0; k < width; ++k)
    unit = unit << 8 | static_cast<unsigned char>(bytes[position + (big_endian ? k : width - 1 - k)]);
  return unit;
}

std::string from_wide(std::string_view bytes, std::size_t width, bool big_endian) {
  require<FormatError>(bytes.size() % width == 0, "the UTF-", 8 * width,
                       " text is truncated in the middle of a character");
  std::string out;
  for (std::size_t position = 0; position < bytes.size(); position += width) {
    std::uint32_t code = code_unit(bytes, position, width, big_endian);
    if (code >> 10 == 0xD800 >> 10 && width == 2 && position + 2 < bytes.size()) {
      const std::uint32_t low = code_unit(bytes, position += 2, 2, big_endian);
      if (low >> 10 == 0xDC00 >> 10) code = 0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF));
    }
    require<FormatError>(code <= 0x10FFFF && code >> 11 != 0xD800 >> 11, "the text is not valid UTF-", 8 * width,
                         " at byte ", position);
    append_utf8(code, out);
  }
  return out;
}

std::string decode(std::string_view bytes) {
  // JSON starts with a byte-order mark or an ASCII character, and either one shows the encoding.
  for (const std::size_t width : {std::size_t{4}, std::size_t{2}}) {
    for (const bool big_endian : {false, true}) {
      const std::uint32_t first = bytes.size() >= width ? code_unit(bytes, 0, width, big_endian) : 0;
      if (first == 0xFEFF || (first > 0 && first < 0x80)) return from_wide(bytes, width, big_endian);
    }
  }
  return std::string(bytes);
}

}  // namespace

std::string to_utf8(std::string_view bytes) {
  std::string decoded = decode(bytes);
  if (decoded.rfind("\xEF\xBB\xBF", 0) == 0) decoded.erase(0, 3);
  return decoded;
}

}  // namespace bfcopula::detail
