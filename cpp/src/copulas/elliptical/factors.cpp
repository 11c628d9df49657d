#include "copulas/elliptical/factors.hpp"

#include "numerics/kernels.hpp"

namespace bfcopula::detail {

namespace {

/// A name's own variance under this is rounding.
constexpr double kLeastOwnVariance = 1e-14;

void multiply_block(const Square& matrix, const double* block, std::size_t rows, double* out) {
  const std::size_t k = matrix.size;
  kernels().multiply({matrix.values.data(), k, 1, block, out, k, k, rows, MatrixProduct::Shape::full});
}

}  // namespace

Factors::Factors(LoadingRows rows, Square corr)
    : rows_(std::move(rows)), corr_(std::move(corr)), root_(semidefinite_cholesky(corr_)), spreads_(dim()) {
  require(dim() >= 1, "loadings is empty");
  for (std::size_t i = 0; i < dim(); ++i) {
    for (const Loading& own : rows_[i])
      require(std::isfinite(own.value), "loadings must be finite, but row ", i, " holds ", own.value);
    const double variance = shared(i, i);
    require(variance <= 1 + kRoundingSlack, "row ", i, " of loadings gives its factors a variance of ", variance,
            ", but that must be at most 1", variance > 4 ? ". Are they percentages? Divide them by 100" : "");
    spreads_[i] = 1 - variance < kLeastOwnVariance ? 0 : std::sqrt(1 - variance);
  }
  if (std::find(spreads_.begin(), spreads_.end(), 0) == spreads_.end()) prepare_density();
}

// The inverse and the determinant of a diagonal plus a low rank, by Woodbury's (1950) identity.
void Factors::prepare_density() {
  Square pooled(count());
  for (std::size_t i = 0; i < dim(); ++i) {
    log_determinant_ += 2 * std::log(spreads_[i]);
    for (const Loading& a : rows_[i]) {
      for (const Loading& b : rows_[i]) pooled(a.factor, b.factor) += a.value * b.value / square(spreads_[i]);
    }
  }
  Square turned(count());
  transpose(root_.values.data(), count(), count(), turned.values.data());
  Square information = turned * pooled * root_;
  for (std::size_t f = 0; f < count(); ++f) information(f, f) += 1;
  const std::optional<Square> lower = cholesky(information);
  if (!lower) return;
  log_determinant_ += log_determinant_from_factor(*lower);
  gain_ = inverse_from_factor(invert_lower(*lower)) * turned;
}

double Factors::shared(std::size_t i, std::size_t j) const {
  double sum = 0;
  for (const Loading& own : rows_[std::min(i, j)])
    sum += own.value * rows_.dot(std::max(i, j), &corr_.values[own.factor * count()]);
  return sum;
}

std::optional<Vector> Factors::one_direction() const {
  const auto strongest = std::size_t(std::min_element(spreads_.begin(), spreads_.end()) - spreads_.begin());
  const double length = std::sqrt(shared(strongest, strongest));
  Vector loadings(dim());
  for (std::size_t i = 0; i < dim(); ++i) {
    loadings[i] = length > 0 ? std::clamp(shared(i, strongest) / length, -1.0, 1.0) : 0;
    if (shared(i, i) - square(loadings[i]) > kLeastOwnVariance) return std::nullopt;
  }
  return loadings;
}

Factors Factors::rearranged(const Columns& columns, const Flags& flips) const {
  LoadingRows rows;
  for (const std::size_t i : columns) {
    for (const Loading& own : rows_[i]) rows.add(own.factor, !flips.empty() && flips[i] ? -own.value : own.value);
    rows.end_row();
  }
  return {std::move(rows), corr_};
}

Array Factors::dense_loadings() const {
  Array dense{{dim(), count()}, Vector(dim() * count())};
  for (std::size_t i = 0; i < dim(); ++i) {
    for (const Loading& own : rows_[i]) dense.values[i * count() + own.factor] = own.value;
  }
  return dense;
}

void Factors::correlate(const double* normals, std::size_t rows, double* scores) const {
  Vector factors(count() * rows);
  multiply_block(root_, normals + dim() * rows, rows, factors.data());
  for (std::size_t i = 0; i < dim(); ++i) {
    double* out = scores + i * rows;
    for (std::size_t r = 0; r < rows; ++r) out[r] = spreads_[i] * normals[i * rows + r];
    for (const Loading own : rows_[i]) {
      for (std::size_t r = 0; r < rows; ++r) out[r] += own.value * factors[own.factor * rows + r];
    }
  }
}

// As a sum of squared residuals, which cannot cancel.
void Factors::quadratic_forms(const double* scores, std::size_t rows, double* out) const {
  Vector factors(count() * rows);
  for (std::size_t i = 0; i < dim(); ++i) {
    for (const Loading& own : rows_[i]) {
      const double weight = own.value / square(spreads_[i]);
      for (std::size_t r = 0; r < rows; ++r) factors[own.factor * rows + r] += weight * scores[i * rows + r];
    }
  }
  Vector normals(factors.size());
  multiply_block(gain_, factors.data(), rows, normals.data());
  multiply_block(root_, normals.data(), rows, factors.data());
  std::fill_n(out, rows, 0.0);
  for (std::size_t f = 0; f < count(); ++f) {
    for (std::size_t r = 0; r < rows; ++r) out[r] += square(normals[f * rows + r]);
  }
  Vector residuals(rows);
  for (std::size_t i = 0; i < dim(); ++i) {
    std::copy_n(scores + i * rows, rows, residuals.begin());
    for (const Loading own : rows_[i]) {
      for (std::size_t r = 0; r < rows; ++r) residuals[r] -= own.value * factors[own.factor * rows + r];
    }
    const double precision = 1 / square(spreads_[i]);
    for (std::size_t r = 0; r < rows; ++r) out[r] += precision * square(residuals[r]);
  }
}

std::pair<double, double> FactorFilter::predict(std::size_t name) {
  const std::size_t k = of_.count();
  for (std::size_t f = 0; f < k; ++f) pull_[f] = of_.rows().dot(name, &covariance_.values[f * k]);
  const double spread = std::sqrt(std::max(0.0, of_.rows().dot(name, pull_.data())) + square(of_.spreads()[name]));
  for (double& value : pull_) value = spread > 0 ? value / spread : 0;
  return {of_.rows().dot(name, means_.data()), spread};
}

void FactorFilter::observe(double innovation) {
  for (std::size_t f = 0; f < pull_.size(); ++f) {
    if (pull_[f] != 0) means_[f] += pull_[f] * innovation;
    for (std::size_t g = 0; g < pull_.size(); ++g) covariance_(f, g) -= pull_[f] * pull_[g];
  }
}

}  // namespace bfcopula::detail
