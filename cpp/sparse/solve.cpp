// Triangular solves with the supernodal factor. A row-major block of right-hand sides is a column-major
// block with one column per unknown, so the factor acts from the right.
#include "sparse/cholesky.hpp"
#include "sparse/traversal.hpp"

namespace spatialpanel {

using blas::Block;

namespace {

using Column = Eigen::Map<Vector>;

// own = own L11^-T, then rest = -own L21'
void forward(Block panel, Block own, Block rest, Index tile, const Context& context) {
  const Index width = panel.columns;
  if (own.rows == 1) {
    Column(rest.data, rest.columns).setZero();
    for (Index column = 0; column < width; ++column) {
      const double value = own.data[column] /= panel(column, column);
      const Index later = width - column - 1;
      Column(own.data + column + 1, later) -= value * Column(&panel(column, column) + 1, later);
      Column(rest.data, rest.columns) -= value * Column(&panel(0, column) + width, rest.columns);
    }
    return;
  }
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
  if (own.rows == 1) {
    for (Index column = width - 1; column >= 0; --column) {
      const Index later = width - column - 1;
      const double known =
          Column(own.data + column + 1, later).dot(Column(&panel(column, column) + 1, later)) +
          Column(rest.data, rest.columns).dot(Column(&panel(0, column) + width, rest.columns));
      own.data[column] = (own.data[column] - known) / panel(column, column);
    }
    return;
  }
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
