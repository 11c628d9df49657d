#pragma once

#include <string>
#include <string_view>

namespace bfcopula::detail {

/// JSON text as UTF-8 with no byte-order mark, from UTF-8, UTF-16 or UTF-32 in either byte order.
std::string to_utf8(std::string_view bytes);

}  // namespace bfcopula::detail
