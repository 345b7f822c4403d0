#include "likelihood/products.hpp"

#include "support/blas.hpp"
#include "support/buffer.hpp"

namespace spatialpanel {

void mix_periods(const Matrix& matrix, const double* cells, Index units, double* out,
                 const Context& context) {
  const Index periods = matrix.cols(), mixed = matrix.rows();
  context.parallel_ranges(units, rows_per_task(periods), [&](Index first, Index count) {
    blas::multiply(1.0, blas::view(matrix), blas::kPlain, blas::view(cells + first * periods, periods, count),
                   blas::kPlain, 0.0, blas::view(out + first * mixed, mixed, count));
  });
}

Matrix period_products(const double* left, const double* right, Index units, Index periods,
                       const Context& context) {
  return context.parallel_sum(units, rows_per_task(4 * periods), [&](Index first, Index count) {
    Matrix part(periods, periods);
    blas::multiply(1.0, blas::view(left + first * periods, periods, count), blas::kPlain,
                   blas::view(right + first * periods, periods, count), blas::kTransposed, 0.0,
                   blas::view(part));
    return part;
  });
}

Matrix inner_products(const std::vector<const double*>& left, const std::vector<const double*>& right,
                      Index size, const Context& context) {
  using Part = Eigen::Map<const Vector>;
  return context.parallel_sum(size, 4096, [&](Index first, Index count) {
    Matrix part(left.size(), right.size());
    for (Index one = 0; one < part.rows(); ++one) {
      for (Index other = 0; other < part.cols(); ++other) {
        part(one, other) = Part(left[one] + first, count).dot(Part(right[other] + first, count));
      }
    }
    return part;
  });
}

void centre_periods(double* cells, Index units, Index periods) {
  Eigen::Map<Matrix> values(cells, periods, units);
  values.colwise() -= values.rowwise().mean().eval();
}

Matrix whitened_products(const std::vector<const double*>& columns, const RowMatrix& effects,
                         const Whitening& whitening, const Context& context) {
  const Index width = static_cast<Index>(columns.size()), units = whitening.weights.size();
  const Index periods = whitening.periods, mixed = whitening.whitener ? whitening.whitener->rows() : periods;
  // Below the products stand each period's sums, from which centring follows.
  const Matrix sums =
      context.parallel_sum(units, rows_per_task(4 * periods * width), [&](Index first, Index count) {
        const Buffer filtered(count * periods * width),
            whitened(whitening.whitener ? count * mixed * width : 0);
        const double spatial = whitening.spatial;
        RowMatrix filtered_effects(effects.size() > 0 ? count : 0, width);
        whitening.weights.combine_rows(first, filtered_effects.rows(), 1, -spatial, effects.data(), width,
                                       filtered_effects.data());
        // One column at a time, since the processor prefetches only so many streams.
        double* out = filtered.data();
        for (Index column = 0; column < width; ++column) {
          whitening.weights.combine_rows(first, count, 1, -spatial, columns[column], periods, out);
          for (Index unit = 0; unit < count; ++unit, out += periods) {
            if (effects.size() > 0)
              Eigen::Map<Vector>(out, periods).array() -= filtered_effects(unit, column);
          }
        }
        if (whitening.whitener)
          mix_periods(*whitening.whitener, filtered.data(), count * width, whitened.data(), Context());
        const blas::Block block =
            blas::view((whitening.whitener ? whitened : filtered).data(), count * mixed, width);
        Matrix part = Matrix::Zero(width + mixed, width);
        part.topRows(width) = blas::cross(block, block);
        for (Index column = 0; whitening.centred && column < width; ++column) {
          part.col(column).tail(mixed) = Eigen::Map<Matrix>(&block(0, column), mixed, count).rowwise().sum();
        }
        return part;
      });
  const Matrix period_sums = sums.bottomRows(mixed);
  return sums.topRows(width) -
         blas::cross(blas::view(period_sums), blas::view(period_sums)) / static_cast<double>(units);
}

}  // namespace spatialpanel
