#include "margins/quantile_guide.hpp"

namespace bfcopula::detail {

QuantileGuide::QuantileGuide(const MarginTable& margin) : margin_(margin) {
  for (const MarginPiece& piece : margin.pieces()) {
    const double mass = piece.end.u - piece.start.u;
    knots_.push_back({piece.start.u, piece.end.u, piece.from,
                      piece.curved ? kNaN
                      : mass > 0   ? (piece.to - piece.from) / mass
                                   : 0});
  }
  knots_.push_back({1, 2, margin.pieces().back().to, 0});
  // A power of two makes the guide's levels exact.
  std::size_t cells = 256;
  while (cells < 2 * knots_.size()) cells *= 2;
  cells_ = double(cells);
  for (std::uint32_t cell = 0, knot = 0; cell <= cells; ++cell) {
    while (knots_[knot].end < double(cell) / cells_) ++knot;
    guide_.push_back(knot);
  }
}

double QuantileGuide::curved(std::size_t piece, double level) const {
  const MarginPiece& found = margin_.pieces()[piece];
  return found.start < Probability::of(level) ? found.quantile(Probability::of(level)) : found.from;
}

}  // namespace bfcopula::detail
