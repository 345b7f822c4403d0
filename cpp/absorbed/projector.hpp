// Least-squares residuals on the dummies of several factors, to near rounding.
#pragma once

#include "absorbed/reduced.hpp"

namespace spatialpanel::absorbed {

class Projector {
 public:
  struct Factor {
    const int* codes;
    const double* values;  // null for plain dummies
    Index levels;
  };

  // The first `leading` factors must be orthogonal to each other, and are swept out exactly. `weights` may
  // be null.
  Projector(const std::vector<Factor>& factors, Index leading, const double* weights, Index rows,
            const Context& context);

  Index rows() const { return rows_; }
  const Reduced& reduced() const { return reduced_; }
  // For each effect, one over the length of its column, or 0.
  const Vector& scales() const { return scales_; }

  // Replaces each of the consecutive columns by its residual, and returns its effects.
  Matrix remove(double* columns, Index count, const Context& context);

  // What is left of each column of `probes` in the null space of the reduced equations.
  Matrix null_parts(Matrix probes, const Context& context);

 private:
  void sweep(double* column, double* effects) const;

  Index rows_, leading_size_ = 0;
  Vector roots_, scales_;
  std::vector<Part> leading_, remaining_;
  Reduced reduced_;
};

}  // namespace spatialpanel::absorbed
