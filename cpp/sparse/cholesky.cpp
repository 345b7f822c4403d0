#include "sparse/cholesky.hpp"

#include <cmath>

#include "sparse/traversal.hpp"
#include "support/small_blocks.hpp"

namespace spatialpanel {

using blas::Block;

namespace {

struct NotPositiveDefinite {};

// Adds columns `begin` to `end` of a child's update to the part of its parent's front that starts at row
// and column `origin`.
void extend_add(Block update, const int* places, Index begin, Index end, Block front, Index origin,
                Index tile, const Context& context) {
  context.parallel_ranges(end - begin, tile, [&](Index first, Index count) {
    for (Index column = begin + first; column < begin + first + count; ++column) {
      const double* from = &update(0, column);
      double* to = &front(0, places[column] - origin);
      for (Index row = column; row < update.rows; ++row) to[places[row] - origin] += from[row];
    }
  });
}

}  // namespace

// Halving the columns leaves most of the work to matrix products, which run much faster than the BLAS's
// triangular solves.
bool Cholesky::factorise_panel(Block panel, const Context& context) {
  constexpr Index kNarrow = 32;
  if (panel.columns <= kNarrow) {
    const Block diagonal = panel.row_range(0, panel.columns);
    if (!blas::cholesky(diagonal)) return false;
    context.parallel_ranges(panel.rows - panel.columns, 4 * kTile, [&](Index first, Index count) {
      blas::solve_triangular(blas::kRight, diagonal, blas::kTransposed,
                             panel.row_range(panel.columns + first, count));
    });
    return true;
  }
  const Index left = std::min(kTile, (panel.columns / 2 + 7) / 8 * 8);
  if (!factorise_panel(panel.part(0, 0, panel.rows, left), context)) return false;
  const Block right = panel.part(left, left, panel.rows - left, panel.columns - left);
  tiles::rank_update(-1.0, panel.part(left, 0, right.rows, left), 1.0, right, context);
  return factorise_panel(right, context);
}

bool Cholesky::factorise(const Vector& entries, const Context& context) {
  const Symbolic& symbolic = *symbolic_;
  require(entries.size() == symbolic.entries(), "entries must follow the pattern");
  factorised_ = false;
  if (factor_.size() == 0) factor_ = Buffer(symbolic.factor_size);
  const Traversal tree(
      symbolic, [](const Supernode& node) { return Index{node.below} * node.below; }, context);
  Vector logs(symbolic.nodes.size());

  const auto eliminate = [&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const Block columns = panel(node), update = blas::view(tree.slot(index, worker), node.below, node.below);
    // The children add to the update only once it is written, which saves clearing it.
    const auto add_children = [&](bool to_panel) {
      for (int child = node.first_child; child >= 0; child = symbolic.nodes[child].next_sibling) {
        const Index below = symbolic.nodes[child].below;
        const int* places = symbolic.places.data() + symbolic.nodes[child].rows;
        const Index split = std::lower_bound(places, places + below, node.width) - places;
        extend_add(blas::view(tree.slot(child, worker), below, below), places, to_panel ? 0 : split,
                   to_panel ? split : below, to_panel ? columns : update, to_panel ? 0 : node.width, kTile,
                   inside);
      }
    };
    inside.parallel_ranges(node.width, kTile, [&](Index first, Index count) {
      std::fill_n(&columns(0, first), columns.rows * count, 0.0);
      for (Index column = first; symbolic.dense() && column < first + count; ++column) {
        std::copy_n(&entries[column * (size() + 1)], size() - column, &columns(column, column));
      }
    });
    for (Index entry = node.entries_begin; entry < node.entries_end; ++entry) {
      columns.data[symbolic.targets[entry]] = entries[symbolic.sources[entry]];
    }
    add_children(true);
    if (!factorise_panel(columns, inside)) throw NotPositiveDefinite();
    const Block below = columns.row_range(node.width, node.below);
    if (small_blocks::suit(update, node.width)) {
      small_blocks::rank_update(-1.0, below, 0.0, update);
    } else {
      tiles::rank_update(-1.0, below, 0.0, update, inside);
    }
    add_children(false);
    double sum = 0;
    for (Index column = 0; column < node.width; ++column) sum += std::log(columns(column, column));
    logs[index] = sum;
  };
  try {
    tree.children_first(eliminate);
  } catch (const NotPositiveDefinite&) {
    return false;
  }
  log_determinant_ = 2 * logs.sum();
  return factorised_ = std::isfinite(log_determinant_);
}

double Cholesky::log_determinant() const {
  require_factor();
  return log_determinant_;
}

}  // namespace spatialpanel
