#include "support/tiles.hpp"

namespace spatialpanel::tiles {

using blas::Block;

void rank_update(double scale, Block factor, double keep, Block out, const Context& context) {
  context.parallel_ranges(out.columns, kSize, [&](Index first, Index count) {
    const Block rows = factor.row_range(first, count);
    const Index rest = out.rows - first - count;
    blas::rank_update(scale, rows, blas::kPlain, keep, out.part(first, first, count, count));
    blas::multiply(scale, factor.row_range(first + count, rest), blas::kPlain, rows, blas::kTransposed, keep,
                   out.part(first + count, first, rest, count));
  });
}

void multiply_symmetric(double scale, Block symmetric, Block right, Block out, const Context& context) {
  const Index size = symmetric.rows;
  context.parallel_ranges(size, kSize, [&](Index first, Index count) {
    const Block rows = out.row_range(first, count);
    const Index end = first + count;
    blas::multiply_symmetric(scale, symmetric.part(first, first, count, count), right.row_range(first, count),
                             0.0, rows);
    if (first > 0) {
      blas::multiply(scale, symmetric.part(first, 0, count, first), blas::kPlain, right.row_range(0, first),
                     blas::kPlain, 1.0, rows);
    }
    if (end < size) {
      blas::multiply(scale, symmetric.part(end, first, size - end, count), blas::kTransposed,
                     right.row_range(end, size - end), blas::kPlain, 1.0, rows);
    }
  });
}

}  // namespace spatialpanel::tiles
