#include "instrumental/samples.hpp"

namespace spatialpanel::instrumental {
namespace {

// Small enough to admit a response whose level is 1e9 times its spread.
constexpr double kCollinear = 1e-12;

// out = basis' block
void project(const Matrix& basis, const RowMatrix& block, Matrix& out) {
  out.setZero(basis.cols(), block.cols());
  for_tiles(block.rows(), [&](Index first, Index count) {
    blas::multiply(1, blas::view(basis).row_range(first, count), blas::kTransposed,
                   by_samples(block, first, count), blas::kTransposed, 1, blas::view(out));
  });
}

Matrix project(const Matrix& basis, const Matrix& columns) {
  Matrix out = Matrix::Zero(basis.cols(), columns.cols());
  for_tiles(columns.rows(), [&](Index first, Index count) {
    blas::multiply(1, blas::view(basis).row_range(first, count), blas::kTransposed,
                   blas::view(columns).row_range(first, count), blas::kPlain, 1, blas::view(out));
  });
  return out;
}

}  // namespace

void apply(const WeightMatrix& weights, const RowMatrix& block, RowMatrix& out, const Context& context) {
  out.resize(block.rows(), block.cols());
  weights.combine(0, 1, block.data(), block.cols(), out.data(), context);
}

void Lags::update(const Links& links, const RowMatrix& responses, const Context& context) {
  if (links.lag) apply(*links.lag, responses, by_lag, context);
  if (links.error && links.error != links.lag) apply(*links.error, responses, by_error, context);
  if (links.error && links.lag) apply(*links.error, by_lag, by_both, context);
}

FixedCoordinates::FixedCoordinates(const Matrix& basis, const Matrix& regressors,
                                   const Matrix& lagged_regressors)
    : plain(project(basis, regressors)), by_error(project(basis, lagged_regressors)) {}

void Coordinates::update(const Matrix& basis, const Links& links, const RowMatrix& responses,
                         const Lags& lags) {
  project(basis, responses, plain);
  if (links.lag) project(basis, lags.by_lag, by_lag);
  if (!links.error) return;
  if (links.lag) project(basis, lags.by_both, by_both);
  if (links.error == links.lag) {
    by_error = by_lag;
  } else {
    project(basis, lags.by_error, by_error);
  }
}

void Coordinates::filtered(const FixedCoordinates& fixed, Index sample, double keep, double scale,
                           Matrix& out) const {
  const Index regressors = fixed.plain.cols();
  const bool lag = by_lag.size() > 0;
  out.resize(plain.rows(), regressors + lag + 1);
  const auto fill = [&](Index to, const Matrix& own, const Matrix& lagged, Index from) {
    out.col(to) = keep * own.col(from);
    if (scale != 0) out.col(to) += scale * lagged.col(from);
  };
  for (Index column = 0; column < regressors; ++column) fill(column, fixed.plain, fixed.by_error, column);
  if (lag) fill(regressors, by_lag, by_both, sample);
  fill(regressors + lag, plain, by_error, sample);
}

bool triangulate(Matrix& columns, Matrix& triangle) {
  const Index count = columns.cols() - 1;
  triangle.setZero(count, count + 1);
  for (Index column = 0; column <= count; ++column) {
    auto rest = columns.col(column);
    const double length = rest.norm();
    for (Index earlier = 0; earlier < column; ++earlier) {
      triangle(earlier, column) = columns.col(earlier).dot(rest);
      rest -= triangle(earlier, column) * columns.col(earlier);
    }
    if (column == count) break;
    const double left = triangle(column, column) = rest.norm();
    if (!(left > kCollinear * length)) return false;
    rest *= 1 / left;
  }
  return true;
}

}  // namespace spatialpanel::instrumental
