#include "margins/compound/ripples.hpp"

#include <complex>

namespace bfcopula::detail {

namespace {

/// Periods are looked for among the median claim's whole fractions, at so many quantiles.
constexpr std::size_t kProbedClaims = 128;
/// Empirical: over those, claims with no pattern stay well under this.
constexpr double kLeastCoherence = 0.35;

}  // namespace

std::vector<Ripple> ripples_of(const ClaimCount& count, const MarginTable& severity, double unit) {
  const Probability at_zero = severity.cdf(0);
  const auto claim = [&](double share) {
    return severity.quantile({at_zero.u + at_zero.v * share, at_zero.v * (1 - share)});
  };
  const double median = claim(0.5);
  // A continuous severity is not expected to have many narrow modes.
  Vector coherences(severity.atoms().size() > 2 ? 1024 : 32);
  for (std::size_t k = 0; k < kProbedClaims; ++k) {
    const double cycles = claim((double(k) + 0.5) / kProbedClaims) / median;
    const std::complex<double> turn = std::polar(1.0, 2 * kPi * (cycles - std::floor(cycles)));
    std::complex<double> phase = turn;
    for (double& coherence : coherences) coherence += std::exchange(phase, phase * turn).real() / kProbedClaims;
  }
  std::vector<Ripple> ripples;
  if (unit > 0) ripples.push_back({unit, unit});
  for (std::size_t j = 0; j < coherences.size() && ripples.size() < 16; ++j) {
    const double period = median / double(j + 1);
    if (coherences[j] < kLeastCoherence || period < 1.5 * unit) continue;
    // The quantiles tell the coherence only to within one of them.
    const double coherence = std::min(coherences[j] + 1.0 / kProbedClaims, 1.0);
    const double left = std::exp(count.log_generating(at_zero.u + at_zero.v * coherence));
    if (left > 1e-12) ripples.push_back({period, period * left});
  }
  std::stable_sort(ripples.begin(), ripples.end(), [](const Ripple& a, const Ripple& b) { return a.size > b.size; });
  return ripples;
}

std::vector<MarginAtom> in_phase(std::vector<MarginAtom> atoms, double period) {
  for (MarginAtom& atom : atoms) atom.mass *= std::cos(2 * kPi * std::remainder(atom.value / period, 1.0));
  return atoms;
}

std::vector<MarginAtom> narrow_pieces(const MarginTable& severity, double period) {
  std::vector<MarginAtom> atoms;
  for (const MarginPiece& piece : severity.pieces()) {
    const double periods = (piece.to - piece.from) / period;
    if (periods > 4 || !(piece.start < piece.end)) continue;
    const auto parts = std::size_t(std::ceil(16 * periods));
    const double width = (piece.to - piece.from) / double(parts);
    for (std::size_t k = 0; k < parts; ++k) {
      const double from = piece.from + width * double(k);
      atoms.push_back({from + width / 2, gap(piece.at(from), piece.at(from + width))});
    }
  }
  return atoms;
}

}  // namespace bfcopula::detail
