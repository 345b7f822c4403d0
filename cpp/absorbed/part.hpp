// Dummies, or dummies times a variable, without their zeros.
#pragma once

#include "sparse/rows.hpp"

namespace spatialpanel::absorbed {

// A column for each level of a factor, scaled to length 1 unless it is 0.
class Part {
 public:
  // `values` and `roots`, which multiply the rows, may be null. The levels are numbered from `first`.
  Part(const int* codes, const double* values, const double* roots, Index rows, int levels, int first);

  int first() const { return first_; }
  int levels() const { return static_cast<int>(scales_.size()); }
  // What each column was multiplied by.
  const Vector& scales() const { return scales_; }

  // totals += D'column, and column -= D effects, where this part's levels start at first().
  void gather(const double* column, double* totals) const;
  void subtract(const double* effects, double* column) const;

  // Appends a row to `out` for each level: its products with the columns of `others`, in no order.
  void cross(const Part* others, Index count, SparseRows& out, const Context& context) const;

 private:
  std::vector<int> codes_;
  Vector values_, scales_;
  int first_;
};

}  // namespace spatialpanel::absorbed
