// The matrix is first reduced to a band (Bischof, Lang and Sun, "A framework for symmetric band reduction").
// Unlike LAPACK's direct way to a tridiagonal, that is all matrix products, which threads share and Ctrl-C
// stops. No eigenvector is formed: they would cost several Cholesky factors, and one serves all the solves.
#include "spatial/eigenvalues.hpp"

#include "support/buffer.hpp"
#include "support/tiles.hpp"

namespace spatialpanel {

using blas::Block;

namespace {

constexpr Index kBandwidth = 32;

// Leaves a triangle in `panel` by reflections Q = I - V T V', and turns the lower half of `rest` into Q' rest
// Q.
void reflect(Block panel, Block rest, const Context& context) {
  const Index rows = panel.rows, count = std::min(rows, panel.columns);
  const Matrix triangle = blas::householder(panel);
  Matrix reflections = Eigen::Map<Matrix, 0, Eigen::OuterStride<>>(panel.data, rows, count, panel.stride);
  reflections.topRows(count).triangularView<Eigen::StrictlyUpper>().setZero();
  reflections.diagonal().setOnes();

  // Q' rest Q = rest - V Z' - Z V', where Y = rest V T and Z = Y - V (V T)'Y / 2.
  const Matrix scaled = blas::product(reflections, triangle);
  Matrix change(rows, count);
  tiles::multiply_symmetric(1.0, rest, blas::view(scaled), blas::view(change), context);
  const Matrix inner = blas::cross(blas::view(scaled), blas::view(change));
  blas::multiply(-0.5, blas::view(reflections), blas::kPlain, blas::view(inner), blas::kPlain, 1.0,
                 blas::view(change));
  Matrix left(rows, 2 * count), right(rows, 2 * count);
  left << reflections, change;
  right << change, reflections;
  context.parallel_ranges(rows, tiles::kSize / 2, [&](Index first, Index columns) {
    blas::multiply(-1.0, blas::view(left).row_range(first, rows - first), blas::kPlain,
                   blas::view(right).row_range(first, columns), blas::kTransposed, 1.0,
                   rest.part(first, first, rows - first, columns));
  });
}

// A similar matrix with kBandwidth diagonals below the main one, a row for each.
Matrix reduce_to_band(Block matrix, const Context& context) {
  const Index size = matrix.rows;
  for (Index first = kBandwidth; first < size - 1; first += kBandwidth) {
    context.check();
    const Index rest = size - first;
    reflect(matrix.part(first, first - kBandwidth, rest, kBandwidth), matrix.part(first, first, rest, rest),
            context);
  }
  Matrix band = Matrix::Zero(std::min(kBandwidth + 1, size), size);
  for (Index column = 0; column < size; ++column) {
    std::copy_n(&matrix(column, column), std::min(band.rows(), size - column), band.col(column).data());
  }
  return band;
}

}  // namespace

void symmetric_form(const WeightMatrix& weights, const Vector& symmetrizer, double scale, Block out,
                    const Context& context) {
  const Index size = weights.size();
  const Vector divisors = symmetrizer.cwiseInverse();
  context.parallel_ranges(size, tiles::kSize, [&](Index first, Index count) {
    for (Index column = first; column < first + count; ++column) {
      const Index rows = size - column;
      std::fill_n(&out(0, column), column, 0.0);
      Eigen::Map<Vector>(&out(column, column), rows) =
          scale * symmetrizer[column] *
          weights.values().row(column).tail(rows).transpose().cwiseProduct(divisors.tail(rows));
    }
  });
}

Eigenvalues::Eigenvalues(WeightMatrix weights, Vector symmetrizer)
    : weights_(std::move(weights)), symmetrizer_(std::move(symmetrizer)) {
  require(weights_.dense() && symmetrizer_.size() == size(), "eigenvalues need dense, symmetrizable weights");
}

const Vector& Eigenvalues::values(const Context& context) const {
  const std::lock_guard<std::mutex> lock(finding_);
  if (values_.size() > 0) return values_;
  context.afford(8.0 * static_cast<double>(size() * size()));
  const Buffer storage(size() * size());
  const Block matrix = blas::view(storage.data(), size(), size());
  symmetric_form(weights_, symmetrizer_, 1.0, matrix, context);
  Matrix band = reduce_to_band(matrix, context);
  require(band.allFinite(), "the weights must be finite");
  const auto found = std::make_shared<Vector>();
  context.run_abandonable([found, band = std::move(band)] { *found = blas::band_eigenvalues(band); });
  return values_ = std::move(*found);
}

}  // namespace spatialpanel
