// Triangular solves with the supernodal factor. A row-major block of right-hand sides is a column-major
// block with one column per unknown, so the factor acts from the right.
#include "sparse/cholesky.hpp"
#include "sparse/narrow_solve.hpp"
#include "sparse/traversal.hpp"

namespace spatialpanel {

using blas::Block;

namespace {

// Where plain loops were measured to beat the BLAS.
bool is_narrow(Block own) { return own.rows <= (own.columns <= 48 ? 18 : 6); }

// own = own L11^-T, then rest = -own L21'
void forward(Block panel, Block own, Block rest, Index tile, const Context& context) {
  const Index width = panel.columns;
  if (is_narrow(own)) return narrow::forward(panel, own, rest);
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
    blas::multiply(-1.0, own, blas::kPlain, panel.row_range(width + first, count), blas::kTransposed, 0.0,
                   rest.part(0, first, rest.rows, count));
  });
}

// own = (own - rest L21) L11^-1
void backward(Block panel, Block own, Block rest, Index tile, const Context& context) {
  const Index width = panel.columns;
  if (is_narrow(own)) return narrow::backward(panel, own, rest);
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

}  // namespace

void Cholesky::solve(double* block, Index width, const Context& context) const {
  require_factor();
  if (width == 0) return;
  const Symbolic& symbolic = *symbolic_;
  const Buffer ordered(size() * width);
  const Traversal tree(symbolic, [&](const Supernode& node) { return node.below * width; }, context);
  const auto unknown = [&](Index column) { return ordered.data() + column * width; };
  const auto copy = [width](const double* from, double* to) {
    for (Index side = 0; side < width; ++side) to[side] = from[side];
  };

  tree.children_first([&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const Block own = blas::view(unknown(node.first), width, node.width);
    const Block rest = blas::view(tree.slot(index, worker), width, node.below);
    const auto add_children = [&](Index begin, Block to) {
      for (int child = node.first_child; child >= 0; child = symbolic.nodes[child].next_sibling) {
        const int* places = symbolic.places.data() + symbolic.nodes[child].rows;
        const int* end = places + symbolic.nodes[child].below;
        const double* passed = tree.slot(child, worker);
        for (const int* place = std::lower_bound(places, end, begin);
             place < end && *place < begin + to.columns; ++place) {
          const double* from = passed + (place - places) * width;
          double* sum = &to(0, *place - begin);
          for (Index side = 0; side < width; ++side) sum[side] += from[side];
        }
      }
    };
    for (Index column = node.first; column < node.first + node.width; ++column) {
      copy(block + symbolic.order[column] * width, unknown(column));
    }
    add_children(0, own);
    forward(panel(node), own, rest, kTile, inside);
    add_children(node.width, rest);
  });

  tree.parents_first([&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const Block rest = blas::view(tree.slot(index, worker), width, node.below);
    for (Index row = 0; row < node.below; ++row) copy(unknown(symbolic.rows[node.rows + row]), &rest(0, row));
    backward(panel(node), blas::view(unknown(node.first), width, node.width), rest, kTile, inside);
    for (Index column = node.first; column < node.first + node.width; ++column) {
      copy(unknown(column), block + symbolic.order[column] * width);
    }
  });
}

}  // namespace spatialpanel
