// Compiles Boost.JSON from its headers, in the library's private Boost namespace.
#include <boost/json/src.hpp>
