// Supernodal sparse Cholesky factorisation, by the multifrontal method.
#pragma once

#include "sparse/symbolic.hpp"
#include "support/buffer.hpp"
#include "support/tiles.hpp"

namespace spatialpanel {

class Cholesky {
 public:
  explicit Cholesky(std::shared_ptr<const Symbolic> symbolic) : symbolic_(std::move(symbolic)) {}

  Index size() const { return symbolic_->size(); }

  // `entries` follows the analysed pattern. False if the matrix is not positive definite.
  bool factorise(const Vector& entries, const Context& context);

  double log_determinant() const;

  // Solves in place for a row-major block of size() rows and `width` columns.
  void solve(double* block, Index width, const Context& context) const;

  // The entries of the inverse on the analysed pattern.
  Vector selected_inverse(const Context& context) const;

 private:
  static constexpr Index kTile = tiles::kSize;

  blas::Block panel(const Supernode& node) const {
    return blas::view(factor_.data() + node.panel, node.height(), node.width);
  }
  void require_factor() const { require(factorised_, "there is no valid factorisation"); }

  static bool factorise_panel(blas::Block panel, const Context& context);
  static void invert_panel(blas::Block panel, blas::Block trailing, blas::Block ratio, blas::Block inverse,
                           const Context& context);

  std::shared_ptr<const Symbolic> symbolic_;
  Buffer factor_;
  bool factorised_ = false;
  double log_determinant_ = 0;
};

}  // namespace spatialpanel
