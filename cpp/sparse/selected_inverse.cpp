// The inverse on the factor's pattern, from the root of the tree down (Takahashi, Fagan and Chin, "Formation
// of a sparse bus impedance matrix and its application to short circuit study"). Each node hands its
// children just the block that they need, so the inverse is never held whole and the factor survives.
#include "sparse/cholesky.hpp"
#include "sparse/traversal.hpp"

namespace spatialpanel {

using blas::Block;

namespace {

// block = block triangle^-1, by halves so that matrix products do most of the work.
void divide_right(Block triangle, Block block) {
  constexpr Index kNarrow = 32;
  if (triangle.rows <= kNarrow) return blas::solve_triangular(blas::kRight, triangle, blas::kPlain, block);
  const Index left = (triangle.rows / 2 + 7) / 8 * 8, right = triangle.rows - left;
  const Block first = block.part(0, 0, block.rows, left), second = block.part(0, left, block.rows, right);
  divide_right(triangle.part(left, left, right, right), second);
  blas::multiply(-1.0, second, blas::kPlain, triangle.part(left, 0, right, left), blas::kPlain, 1.0, first);
  divide_right(triangle.part(0, 0, left, left), first);
}

}  // namespace

// With ratio = [I; L21] L11^-1 and Z22 in `trailing`: Z21 = -Z22 ratio2, Z11 = ratio1'ratio1 - ratio2'Z21.
void Cholesky::invert_panel(Block panel, Block trailing, Block ratio, Block inverse, const Context& context) {
  const Index width = panel.columns, below = trailing.rows;
  const Block lower_ratio = ratio.row_range(width, below), lower_inverse = inverse.row_range(width, below);
  // The last rows take longest, and so go first.
  context.parallel_ranges(panel.rows, kTile / 2, [&](Index done, Index count) {
    const Index end = panel.rows - done, first = end - count, split = std::clamp(width, first, end);
    for (Index column = 0; column < width; ++column) {
      std::fill(&ratio(first, column), &ratio(0, column) + split, 0.0);
      std::copy(&panel(0, column) + split, &panel(0, column) + end, &ratio(0, column) + split);
      if (column >= first && column < end) ratio(column, column) = 1.0;
    }
    const Index filled = std::min(width, end);
    divide_right(panel.part(0, 0, filled, filled), ratio.part(first, 0, count, filled));
  });
  tiles::multiply_symmetric(-1.0, trailing, lower_ratio, lower_inverse, context);
  // Rows of the lower half of Z11, for which only the later rows of ratio1 are not zero.
  context.parallel_ranges(width, kTile / 2, [&](Index first, Index count) {
    const Index end = first + count;
    const Block out = inverse.part(first, 0, count, end);
    blas::multiply(1.0, ratio.part(first, first, width - first, count), blas::kTransposed,
                   ratio.part(first, 0, width - first, end), blas::kPlain, 0.0, out);
    if (below == 0) return;
    blas::multiply(-1.0, lower_ratio.part(0, first, below, count), blas::kTransposed,
                   lower_inverse.part(0, 0, below, end), blas::kPlain, 1.0, out);
  });
}

Vector Cholesky::selected_inverse(const Context& context) const {
  require_factor();
  const Symbolic& symbolic = *symbolic_;
  Vector entries(symbolic.entries());
  if (symbolic.dense()) {
    const Buffer ratio(size() * size());
    invert_panel(panel(symbolic.nodes[0]), {}, blas::view(ratio.data(), size(), size()),
                 blas::view(entries.data(), size(), size()), context);
    return entries;
  }
  const Traversal tree(
      symbolic, [](const Supernode& node) { return Index{node.below} * node.below; }, context);
  std::vector<Buffer> scratch(context.threads());

  tree.parents_first([&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const Index area = node.height() * node.width;
    if (scratch[worker].size() < 2 * area) scratch[worker] = Buffer(2 * area);
    const Block inverse = blas::view(scratch[worker].data(), node.height(), node.width);
    const Block trailing = blas::view(tree.slot(index, worker), node.below, node.below);
    invert_panel(panel(node), trailing, blas::view(inverse.data + area, node.height(), node.width), inverse,
                 inside);
    for (Index entry = node.entries_begin; entry < node.entries_end; ++entry) {
      entries[symbolic.sources[entry]] = inverse.data[symbolic.targets[entry]];
    }
    for (int child = node.first_child; child >= 0; child = symbolic.nodes[child].next_sibling) {
      const Index below = symbolic.nodes[child].below;
      const int* places = symbolic.places.data() + symbolic.nodes[child].rows;
      const Block handed = blas::view(tree.slot(child, worker), below, below);
      inside.parallel_ranges(below, kTile, [&](Index first, Index count) {
        for (Index column = first; column < first + count; ++column) {
          const Index origin = places[column] < node.width ? 0 : node.width;
          const double* from = &(origin == 0 ? inverse : trailing)(0, places[column] - origin);
          double* to = &handed(0, column);
          for (Index row = column; row < below; ++row) to[row] = from[places[row] - origin];
        }
      });
    }
  });
  return entries;
}

}  // namespace spatialpanel
