// The normal equations of the remaining dummies, once the leading ones are swept out.
#pragma once

#include <optional>

#include "absorbed/part.hpp"
#include "sparse/cholesky.hpp"

namespace spatialpanel::absorbed {

// S = I + L + L' - C'C, where L holds the products of one remaining part with another, and C those of the
// leading parts with them. It is singular if any dummy is redundant.
class Reduced {
 public:
  Reduced() = default;
  Reduced(const std::vector<Part>& leading, const std::vector<Part>& remaining, const Context& context);

  Index size() const { return base_.size(); }
  Vector times(const Vector& effects) const;

  // Replaces each column by its solution, whose residual is at most 1e-8 of the column or else its entry of
  // `floors`. A slight ridge keeps rounding out of the null space, so the caller refines the result.
  void solve(Matrix& loads, const Vector& floors, const Context& context);

  // For each of `count` effects from `first`, the lowest one that S ties it to through those effects.
  std::vector<int> groups(int first, int count) const;

 private:
  bool iterate(Vector& residual, Vector& solution, double goal, Index steps, const Context& context) const;
  void factorise_within(double work, const Context& context);
  SparseRows lower_triangle(const Context& context) const;

  SparseRows links_, shared_;  // L and C
  Vector base_, diagonal_;     // I less the rows of C that have one entry; the diagonal of S
  SparseRows explicit_;
  std::shared_ptr<const Symbolic> symbolic_;
  std::optional<Cholesky> factor_;
  bool too_large_ = false;
};

}  // namespace spatialpanel::absorbed
