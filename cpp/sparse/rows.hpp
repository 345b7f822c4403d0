// Sparse matrices stored by rows, and their products with dense blocks.
#pragma once

#include <algorithm>
#include <vector>

#include "support/context.hpp"

namespace spatialpanel {

// A square matrix in compressed rows, with the columns of each row ascending.
struct SparseRows {
  std::vector<Index> starts{0};
  std::vector<int> columns;
  std::vector<double> values;  // empty when only the pattern matters

  Index size() const { return static_cast<Index>(starts.size()) - 1; }
  Index entries() const { return static_cast<Index>(columns.size()); }

  void validate() const;
  SparseRows transposed() const;

  // out = keep * block[row] + scale * (this * block)[row], for a row-major block of `width` columns.
  void combine_row(Index row, double keep, double scale, const double* block, Index width,
                   double* out) const {
    const double* own = block + row * width;
    Index done = 0;
    // Fixed widths keep the sums in registers.
    for (; done + 8 <= width; done += 8) combine_part<8>(row, keep, scale, own, block, width, done, out);
    for (; done + 2 <= width; done += 2) combine_part<2>(row, keep, scale, own, block, width, done, out);
    if (done < width) combine_part<1>(row, keep, scale, own, block, width, done, out);
  }

 private:
  template <int kWidth>
  void combine_part(Index row, double keep, double scale, const double* own, const double* block, Index width,
                    Index offset, double* out) const {
    using Part = Eigen::Array<double, kWidth, 1>;
    Part sum = Part::Zero();
    if (scale != 0) {
      for (Index entry = starts[row]; entry < starts[row + 1]; ++entry) {
        sum += values[entry] * Eigen::Map<const Part>(block + columns[entry] * width + offset);
      }
    }
    Eigen::Map<Part>(out + offset) = keep * Eigen::Map<const Part>(own + offset) + scale * sum;
  }
};

// How many rows of `width` numbers make a task that is worth a thread.
inline Index rows_per_task(Index width) { return std::max<Index>(1, 65536 / std::max<Index>(width, 1)); }

}  // namespace spatialpanel
