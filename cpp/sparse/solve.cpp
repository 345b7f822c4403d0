// Triangular solves with the supernodal factor. A row-major block of right-hand sides is a column-major
// block with one column per unknown, so the factor acts from the right.
#include "sparse/cholesky.hpp"
#include "sparse/panel_solve.hpp"
#include "sparse/traversal.hpp"

namespace spatialpanel {

using blas::Block;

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
    panel_solve::forward(panel(node), own, rest, inside);
    add_children(node.width, rest);
  });

  tree.parents_first([&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const Block rest = blas::view(tree.slot(index, worker), width, node.below);
    for (Index row = 0; row < node.below; ++row) copy(unknown(symbolic.rows[node.rows + row]), &rest(0, row));
    panel_solve::backward(panel(node), blas::view(unknown(node.first), width, node.width), rest, inside);
    for (Index column = node.first; column < node.first + node.width; ++column) {
      copy(unknown(column), block + symbolic.order[column] * width);
    }
  });
}

}  // namespace spatialpanel
