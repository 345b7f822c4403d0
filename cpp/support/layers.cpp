#include "support/layers.hpp"

#include <algorithm>

#include "support/small_blocks.hpp"

namespace spatialpanel {
namespace {

// So many rows stay in cache, and make products that need no BLAS.
constexpr Index kRowsAtOnce = small_blocks::kLongestSum;

}  // namespace

void mix_layers(const std::vector<blas::Block>& arrays, const std::vector<Matrix>& mixes, blas::Block out) {
  require(!arrays.empty() && arrays.size() == mixes.size(), "each array needs a matrix");
  std::vector<Matrix> transposed;
  for (std::size_t index = 0; index < arrays.size(); ++index) {
    require(arrays[index].columns == out.columns && arrays[index].rows == mixes[index].rows() &&
                mixes[index].cols() == out.rows,
            "the arrays and their matrices do not fit");
    transposed.emplace_back(mixes[index].transpose());
  }
  for (Index first = 0; first < out.columns; first += kRowsAtOnce) {
    const Index count = std::min(kRowsAtOnce, out.columns - first);
    for (std::size_t index = 0; index < arrays.size(); ++index) {
      blas::multiply(1.0, blas::view(transposed[index]), blas::kPlain,
                     arrays[index].part(0, first, arrays[index].rows, count), blas::kPlain, index > 0,
                     out.part(0, first, out.rows, count));
    }
  }
}

Matrix layer_products(blas::Block left, blas::Block right) {
  require(left.columns == right.columns, "the arrays differ in length");
  Matrix sums = Matrix::Zero(left.rows, right.rows);
  for (Index first = 0; first < left.columns; first += kRowsAtOnce) {
    const Index count = std::min(kRowsAtOnce, left.columns - first);
    blas::multiply(1.0, left.part(0, first, left.rows, count), blas::kPlain,
                   right.part(0, first, right.rows, count), blas::kTransposed, 1.0, blas::view(sums));
  }
  return sums;
}

}  // namespace spatialpanel
