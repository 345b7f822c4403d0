#include "sparse/panel_solve.hpp"

#include "support/prefetch.hpp"
#include "support/small_blocks.hpp"
#include "support/tiles.hpp"

namespace spatialpanel::panel_solve {

using blas::Block;

namespace {

// With few right-hand sides, reading the panel takes most of the time. It is then read in strips, each while
// the next is fetched. A wide panel leaves sooner for the BLAS, where threads share it.
bool has_few_sides(Block own) { return own.rows <= (own.columns <= 256 ? 32 : 8); }
constexpr Index kStrip = 12;

using Run = Eigen::Map<Vector>;

// Panels lie in the order in which they are visited, so what is read next lies just ahead or behind.
void fetch_next(Block strip, int direction) {
  constexpr Index kLeastDistance = 1024;
  const Index size = strip.stride * strip.columns;
  prefetch(strip.data, direction * std::max(size, kLeastDistance), size);
}

void forward_by_strips(Block panel, Block own, Block rest) {
  for (Index done = 0; done < panel.columns; done += kStrip) {
    const Index columns = std::min(kStrip, panel.columns - done), end = done + columns;
    const Block solved = own.part(0, done, own.rows, columns),
                later = own.part(0, end, own.rows, own.columns - end);
    fetch_next(panel.part(0, done, panel.rows, columns), 1);
    small_blocks::divide_right(panel.part(done, done, columns, columns), blas::kTransposed, solved);
    small_blocks::multiply(-1.0, solved, blas::kPlain, panel.part(end, done, later.columns, columns),
                           blas::kTransposed, 1.0, later);
    small_blocks::multiply(-1.0, solved, blas::kPlain, panel.part(panel.columns, done, rest.columns, columns),
                           blas::kTransposed, 1.0, rest);
  }
}

void backward_by_strips(Block panel, Block own, Block rest) {
  for (Index end = panel.columns; end > 0; end -= kStrip) {
    const Index columns = std::min(kStrip, end), first = end - columns;
    const Block solved = own.part(0, first, own.rows, columns);
    fetch_next(panel.part(0, first, panel.rows, columns), -1);
    const auto subtract = [&](Block known, Index row) {
      for (Index done = 0; done < known.columns; done += small_blocks::kLongestSum) {
        const Index length = std::min(small_blocks::kLongestSum, known.columns - done);
        small_blocks::multiply(-1.0, known.part(0, done, own.rows, length), blas::kPlain,
                               panel.part(row + done, first, length, columns), blas::kPlain, 1.0, solved);
      }
    };
    subtract(own.part(0, end, own.rows, own.columns - end), end);
    subtract(rest, panel.columns);
    small_blocks::divide_right(panel.part(first, first, columns, columns), blas::kPlain, solved);
  }
}

// With one right-hand side, the arithmetic runs in vectors down the panel instead.
void forward_one(Block panel, double* own, Run rest) {
  for (Index column = 0; column < panel.columns; ++column) {
    fetch_next(panel.part(0, column, panel.rows, 1), 1);
    const double value = own[column] /= panel(column, column);
    const Index later = panel.columns - column - 1;
    Run(own + column + 1, later) -= value * Run(&panel(column, column) + 1, later);
    rest -= value * Run(&panel(0, column) + panel.columns, rest.size());
  }
}

void backward_one(Block panel, double* own, Run rest) {
  for (Index column = panel.columns - 1; column >= 0; --column) {
    const Index later = panel.columns - column - 1;
    fetch_next(panel.part(0, column, panel.rows, 1), -1);
    const double known = Run(own + column + 1, later).dot(Run(&panel(column, column) + 1, later)) +
                         rest.dot(Run(&panel(0, column) + panel.columns, rest.size()));
    own[column] = (own[column] - known) / panel(column, column);
  }
}

}  // namespace

void forward(Block panel, Block own, Block rest, const Context& context) {
  const Index width = panel.columns, tile = tiles::kSize;
  if (own.rows == 1) return forward_one(panel, own.data, Run(rest.data, rest.columns));
  if (has_few_sides(own)) return forward_by_strips(panel, own, rest);
  for (Index done = 0; done < width; done += tile) {
    const Index columns = std::min(tile, width - done), end = done + columns;
    const Block solved = own.part(0, done, own.rows, columns);
    blas::solve_triangular(blas::kRight, panel.part(done, done, columns, columns), blas::kTransposed, solved);
    context.parallel_ranges(width - end, 2 * tile, [&](Index first, Index count) {
      blas::multiply(-1.0, solved, blas::kPlain, panel.part(end + first, done, count, columns),
                     blas::kTransposed, 1.0, own.part(0, end + first, own.rows, count));
    });
  }
  context.parallel_ranges(rest.columns, 2 * tile, [&](Index first, Index count) {
    blas::multiply(-1.0, own, blas::kPlain, panel.row_range(width + first, count), blas::kTransposed, 1.0,
                   rest.part(0, first, rest.rows, count));
  });
}

void backward(Block panel, Block own, Block rest, const Context& context) {
  const Index width = panel.columns, tile = tiles::kSize;
  if (own.rows == 1) return backward_one(panel, own.data, Run(rest.data, rest.columns));
  if (has_few_sides(own)) return backward_by_strips(panel, own, rest);
  context.parallel_ranges(rest.columns > 0 ? width : 0, tile / 2, [&](Index first, Index count) {
    blas::multiply(-1.0, rest, blas::kPlain, panel.part(width, first, rest.columns, count), blas::kPlain, 1.0,
                   own.part(0, first, own.rows, count));
  });
  for (Index end = width; end > 0; end -= tile) {
    const Index columns = std::min(tile, end), left = end - columns;
    const Block solved = own.part(0, left, own.rows, columns);
    blas::solve_triangular(blas::kRight, panel.part(left, left, columns, columns), blas::kPlain, solved);
    context.parallel_ranges(left, 2 * tile, [&](Index first, Index count) {
      blas::multiply(-1.0, solved, blas::kPlain, panel.part(left, first, columns, count), blas::kPlain, 1.0,
                     own.part(0, first, own.rows, count));
    });
  }
}

}  // namespace spatialpanel::panel_solve
