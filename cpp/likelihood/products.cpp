#include "likelihood/products.hpp"

#include "support/blas.hpp"
#include "support/buffer.hpp"

namespace spatialpanel {
namespace {

using Run = Eigen::Map<Vector>;

// out = (keep I + scale W) (columns - effects), for `count` units from `first`, a column after a column.
void filter_block(const std::vector<const double*>& columns, const Predicted& effects,
                  const Neighbours& neighbours, double keep, double scale, const Vector& ones, Index periods,
                  Index first, Index count, double* out) {
  const Index width = static_cast<Index>(columns.size());
  const auto combine = [&](const double* block, Index block_width, double* image) {
    neighbours.weights.combine_rows(first, count, keep, scale, block, block_width, image);
  };
  RowMatrix units(effects.units.size() > 0 ? count : 0, width);
  Vector constant(effects.periods.size() > 0 ? count : 0);
  if (units.size() > 0) combine(effects.units.data(), width, units.data());
  if (constant.size() > 0) combine(ones.data(), 1, constant.data());
  // One column at a time, since the processor prefetches only so many streams.
  for (Index column = 0; column < width; ++column, out += count * periods) {
    combine(columns[column], periods, out);
    for (Index unit = 0; unit < units.rows(); ++unit)
      Run(out + unit * periods, periods).array() -= units(unit, column);
    if (constant.size() == 0) continue;
    const Vector levels = effects.periods.col(column);
    for (Index unit = 0; unit < count; ++unit) Run(out + unit * periods, periods) -= constant[unit] * levels;
  }
}

}  // namespace

Matrix row_products(const double* left, const double* right, Index rows, Index width,
                    const Context& context) {
  return context.parallel_sum(rows, rows_per_task(4 * width), [&](Index first, Index count) {
    Matrix part(width, width);
    blas::multiply(1.0, blas::view(left + first * width, width, count), blas::kPlain,
                   blas::view(right + first * width, width, count), blas::kTransposed, 0.0, blas::view(part));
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

RowMatrix period_sums(const std::vector<const double*>& arrays, const Vector& weights, Index periods,
                      const Context& context) {
  return context.parallel_sum(weights.size(), rows_per_task(periods) + 64, [&](Index first, Index count) {
    Matrix part = Matrix::Zero(periods, arrays.size());
    for (Index index = 0; index < part.cols(); ++index) {
      for (Index unit = first; unit < first + count; ++unit)
        part.col(index) += weights[unit] * Eigen::Map<const Vector>(arrays[index] + unit * periods, periods);
    }
    return part;
  });
}

Predicted Predicted::combined(const Matrix& shares) const {
  const auto times = [&](const RowMatrix& part) {
    return part.size() > 0 ? RowMatrix(part.lazyProduct(shares)) : RowMatrix();
  };
  return {times(units), times(periods)};
}

void Predicted::append(const Predicted& other) {
  for (const auto part : {&Predicted::units, &Predicted::periods}) {
    if ((other.*part).size() == 0) continue;
    RowMatrix both((this->*part).rows(), (this->*part).cols() + (other.*part).cols());
    both << this->*part, other.*part;
    this->*part = std::move(both);
  }
}

Matrix whitened_products(const std::vector<const double*>& columns, const Predicted& effects,
                         const Neighbours& neighbours, double spatial, const TimePrecision& time,
                         const Context& context) {
  const Index width = static_cast<Index>(columns.size()), periods = time.periods(), units = neighbours.size();
  const Vector ones = Vector::Ones(effects.periods.size() > 0 ? units : 0);
  return context.parallel_sum(units, rows_per_task(4 * periods * width), [&](Index first, Index count) {
    const Buffer whitened(count * periods * width);
    filter_block(columns, effects, neighbours, 1, -spatial, ones, periods, first, count, whitened.data());
    for (Index run = 0; run < count * width; ++run) time.whiten(whitened.data() + run * periods);
    const blas::Block block = blas::view(whitened.data(), count * periods, width);
    return blas::cross(block, block);
  });
}

std::pair<Matrix, Matrix> split_products(const std::vector<const double*>& columns,
                                         const Neighbours& neighbours, bool lagged, bool centred,
                                         const TimePrecision& time, const Context& context) {
  const Index own = static_cast<Index>(columns.size()), width = lagged ? 2 * own : own;
  const Index periods = time.periods(), units = neighbours.size();
  const Vector ones = Vector::Ones(centred ? units : 0);
  Predicted means;
  Matrix lag_means;
  if (centred) means.periods = period_sums(columns, ones / static_cast<double>(units), periods, context);
  if (centred && lagged) {
    Vector shares(units);
    neighbours.transposed.combine(0, 1 / static_cast<double>(units), ones.data(), 1, shares.data(), context);
    lag_means = period_sums(columns, shares, periods, context) - shares.sum() * means.periods;
  }
  const Matrix both =
      context.parallel_sum(units, rows_per_task(4 * periods * width), [&](Index first, Index count) {
        const Buffer within(count * periods * width);
        double* lags = within.data() + count * periods * own;
        filter_block(columns, means, neighbours, 1, 0, ones, periods, first, count, within.data());
        if (lagged) filter_block(columns, means, neighbours, 0, 1, ones, periods, first, count, lags);
        for (Index run = 0; run < count * lag_means.cols(); ++run)
          Run(lags + run * periods, periods) -= lag_means.col(run / count);
        Matrix between(count, width), part(width, 2 * width);
        for (Index run = 0; run < between.size(); ++run)
          between(run) = time.split(within.data() + run * periods);
        const blas::Block block = blas::view(within.data(), count * periods, width);
        part << blas::cross(block, block), blas::cross(blas::view(between), blas::view(between));
        return part;
      });
  return {both.leftCols(width), both.rightCols(width)};
}

}  // namespace spatialpanel
