#include "components/sweep.hpp"

#include "support/blas.hpp"

namespace spatialpanel::components {
namespace {

Index checked_width(const Sweep& sweep) {
  const Index width = static_cast<Index>(sweep.columns.size());
  require(width > 0 && sweep.offsets.rows() == sweep.panel.periods() && sweep.offsets.cols() == width,
          "one offset per period and column is needed");
  require(sweep.kept.size() == sweep.panel.units(), "one share per unit is needed");
  return width;
}

// Fills `block` with the offset and demeaned rows of `count` units, and `means` with what they had.
void demean(const Sweep& sweep, const std::vector<Remainders>& remainders, Index first, Index count,
            Matrix& block, blas::Block means) {
  const Panel& panel = sweep.panel;
  for (Index column = 0; column < block.cols(); ++column) {
    const double *in = sweep.columns[column] + panel.starts[first],
                 *offsets = sweep.offsets.col(column).data();
    double* out = block.col(column).data();
    for (Index unit = first; unit < first + count; ++unit) {
      const Remainders& own = remainders[panel.pattern_of[unit]];
      const int* periods = panel.patterns[panel.pattern_of[unit]].data();
      const double* weights = own.weights.data();
      const Index size = own.weights.size();
      double sum = 0;
      for (Index row = 0; row < size; ++row) {
        out[row] = in[row] - offsets[periods[row]];
        sum += weights[row] * out[row];
      }
      const double mean = sum / own.total, removed = (1 - sweep.kept[unit]) * mean;
      means(unit - first, column) = mean;
      for (Index row = 0; row < size; ++row) out[row] -= removed;
      if (sweep.serial != 0) own.process.whiten(out);
      in += size;
      out += size;
    }
  }
}

// Applies the transposed sweep to `block` in place, and adds up each period. With P = B - (1 - kept^2) bb'/c,
// that is the sum of P x.
void add_period_sums(const Sweep& sweep, const std::vector<Remainders>& remainders, Index first, Index count,
                     Matrix& block, blas::Block means, blas::Block sums) {
  const Panel& panel = sweep.panel;
  for (Index column = 0; column < block.cols(); ++column) {
    double *values = block.col(column).data(), *out = &sums(0, column);
    for (Index unit = first; unit < first + count; ++unit) {
      const Remainders& own = remainders[panel.pattern_of[unit]];
      const int* periods = panel.patterns[panel.pattern_of[unit]].data();
      const double* weights = own.weights.data();
      const Index size = own.weights.size();
      if (sweep.serial != 0) own.process.whiten_transposed(values);
      const double kept = sweep.kept[unit], removed = kept * (1 - kept) * means(unit - first, column);
      for (Index row = 0; row < size; ++row) out[periods[row]] += values[row] - removed * weights[row];
      values += size;
    }
  }
}

}  // namespace

Moments moments(const Sweep& sweep, const std::vector<Remainders>& remainders, bool by_period,
                const Context& context) {
  const Panel& panel = sweep.panel;
  const Index width = checked_width(sweep), periods = by_period ? panel.periods() : 0;
  Matrix means(panel.units(), width);
  const Matrix sums =
      context.parallel_sum(panel.units(), panel.units_per_block(width), [&](Index first, Index count) {
        Matrix block(panel.starts[first + count] - panel.starts[first], width);
        const blas::Block own_means = blas::view(means).row_range(first, count);
        demean(sweep, remainders, first, count, block, own_means);
        Matrix part = Matrix::Zero(width + periods, width);
        blas::multiply(1, blas::view(block), blas::kTransposed, blas::view(block), blas::kPlain, 0,
                       blas::view(part).row_range(0, width));
        if (by_period) {
          add_period_sums(sweep, remainders, first, count, block, own_means,
                          blas::view(part).row_range(width, periods));
        }
        return part;
      });
  return {sums.topRows(width), sums.bottomRows(periods), std::move(means)};
}

void apply(const Sweep& sweep, const Matrix& combinations, double* out, const Context& context) {
  const Panel& panel = sweep.panel;
  const Index width = checked_width(sweep);
  require(combinations.rows() == width, "one row of combinations per column is needed");
  const std::vector<Remainders> remainders = remainders_by_pattern(panel, sweep.serial);
  const blas::Block result = blas::view(out, panel.rows(), combinations.cols());
  context.parallel_ranges(panel.units(), panel.units_per_block(width), [&](Index first, Index count) {
    Matrix block(panel.starts[first + count] - panel.starts[first], width), means(count, width);
    demean(sweep, remainders, first, count, block, blas::view(means));
    blas::multiply(1, blas::view(block), blas::kPlain, blas::view(combinations), blas::kPlain, 0,
                   result.row_range(panel.starts[first], block.rows()));
  });
}

}  // namespace spatialpanel::components
