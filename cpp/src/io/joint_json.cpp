// Reads the format of a joint distribution, which docs/format.md specifies.
#include "bfcopula/joint.hpp"
#include "io/documents.hpp"
#include "numerics/checks.hpp"
#include "numerics/float_scope.hpp"

bfcopula::JointDistribution bfcopula::joint_from_json(std::string_view text) {
  using namespace detail;
  const FloatScope arithmetic;
  // The second version only added kinds of margin.
  constexpr int kJointVersion = 2;
  const json::value document = parse_document(text);
  const json::object& root = checked_root(document, "bfcopula.joint", kJointVersion, "joint distribution");
  require_fields(root, "the top level", {"format", "version", "copula", "margins"});
  JointDistribution joint{copula_from(root.at("copula")), {}};
  const json::array* const entries = root.at("margins").if_array();
  require<FormatError>(entries != nullptr && entries->size() == joint.copula.dim(),
                       "margins must be a list with an entry for each of the copula's ", joint.copula.dim(),
                       " columns");
  for (std::size_t i = 0; i < joint.copula.dim(); ++i) {
    // Equal neighbours share one table.
    joint.margins.push_back(
        i > 0 && (*entries)[i] == (*entries)[i - 1]
            ? joint.margins.back()
            : margin_from((*entries)[i], "the saved margin of " + column_label(joint.copula.names(), i)));
  }
  return joint;
}
