// Triangular solves with the supernodal factor. A row-major block of right-hand sides is a column-major
// block with one column per unknown, so the factor acts from the right.
#include "sparse/cholesky.hpp"
#include "sparse/panel_solve.hpp"
#include "sparse/traversal.hpp"
#include "support/prefetch.hpp"

namespace spatialpanel {

using blas::Block;

namespace {

// The right-hand sides, in the caller's order. A node works on a copy of its unknowns.
class Unknowns {
 public:
  Unknowns(double* block, Index width, const std::vector<int>& order)
      : block_(block), width_(width), order_(order) {}

  void read(Index column, double* to) const { copy(at(column), to); }
  void write(Index column, const double* from) const { copy(from, at(column)); }

  // Reads a node's own unknowns, and asks for those that come next in `direction`.
  void read_own(const Supernode& node, Block own, int direction) const {
    constexpr Index kAhead = 16;
    for (Index column = node.first; column < node.first + node.width; ++column) {
      const Index later = column + (direction > 0 ? kAhead : -std::max<Index>(kAhead, node.width));
      if (later >= 0 && later < static_cast<Index>(order_.size())) prefetch(at(later), 0, width_);
      read(column, &own(0, column - node.first));
    }
  }
  void write_own(const Supernode& node, Block own) const {
    for (Index column = 0; column < node.width; ++column) write(node.first + column, &own(0, column));
  }

  void add(const double* from, double* to) const {
    Index side = 0;
    for (; side + 2 <= width_; side += 2) Pair(to + side) += ConstantPair(from + side);
    if (side < width_) to[side] += from[side];
  }

 private:
  // The compiler's own loops and memcpy take longer to start than a few numbers take to move.
  using Pair = Eigen::Map<Eigen::Array2d>;
  using ConstantPair = Eigen::Map<const Eigen::Array2d>;

  double* at(Index column) const { return block_ + order_[column] * width_; }
  void copy(const double* from, double* to) const {
    Index side = 0;
    for (; side + 2 <= width_; side += 2) Pair(to + side) = ConstantPair(from + side);
    if (side < width_) to[side] = from[side];
  }

  double* block_;
  Index width_;
  const std::vector<int>& order_;
};

}  // namespace

void Cholesky::solve(double* block, Index width, const Context& context) const {
  require_factor();
  if (width == 0) return;
  const Symbolic& symbolic = *symbolic_;
  const Unknowns unknowns(block, width, symbolic.order);
  const Traversal tree(symbolic, [&](const Supernode& node) { return node.height() * width; }, context);
  const auto front = [&](int index, int worker) {
    const Supernode& node = symbolic.nodes[index];
    const Block whole = blas::view(tree.slot(index, worker), width, node.height());
    return std::pair(whole.part(0, 0, width, node.width), whole.part(0, node.width, width, node.below));
  };

  tree.children_first([&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const auto [own, rest] = front(index, worker);
    unknowns.read_own(node, own, 1);
    std::fill_n(rest.data, width * node.below, 0.0);
    for (int child = node.first_child; child >= 0; child = symbolic.nodes[child].next_sibling) {
      const int* places = symbolic.places.data() + symbolic.nodes[child].rows;
      const Block passed = front(child, worker).second;
      for (Index row = 0; row < passed.columns; ++row) unknowns.add(&passed(0, row), &own(0, places[row]));
    }
    panel_solve::forward(panel(node), own, rest, inside);
    unknowns.write_own(node, own);
  });

  tree.parents_first([&](int index, int worker, const Context& inside) {
    const Supernode& node = symbolic.nodes[index];
    const auto [own, rest] = front(index, worker);
    unknowns.read_own(node, own, -1);
    for (Index row = 0; row < node.below; ++row) unknowns.read(symbolic.rows[node.rows + row], &rest(0, row));
    panel_solve::backward(panel(node), own, rest, inside);
    unknowns.write_own(node, own);
  });
}

}  // namespace spatialpanel
