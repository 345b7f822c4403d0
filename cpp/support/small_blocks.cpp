#include "support/small_blocks.hpp"

#include <algorithm>
#include <cmath>

#if defined(__GNUC__)
#define SPATIALPANEL_INLINE __attribute__((always_inline)) inline
#define SPATIALPANEL_UNROLL _Pragma("GCC unroll 8")
#else
#define SPATIALPANEL_INLINE __forceinline
#define SPATIALPANEL_UNROLL
#endif

namespace spatialpanel::small_blocks {

using blas::Block;

namespace {

// Eigen fixes its vectors' width when it is compiled, and ours is chosen when the program runs.
template <int kLanes>
struct Lanes {
#if defined(__GNUC__)
  typedef double Pack __attribute__((vector_size(8 * kLanes), aligned(8), may_alias));
#else
  using Pack = Eigen::Array<double, kLanes, 1, Eigen::DontAlign>;
#endif
};
template <>
struct Lanes<1> {
  using Pack = double;
};

constexpr Index kTallestTile = 12;

// Consecutive rows, held in kPacks vectors. The last vector ends at the last row, and may overlap the one
// before it: so a routine reads all of a column before it writes any.
template <int kLanes, int kPacks>
struct Tile {
  using Pack = typename Lanes<kLanes>::Pack;
  static constexpr int kCount = kPacks;

  Index rows;

  SPATIALPANEL_INLINE Pack* at(const double* column, int pack) const {
    return reinterpret_cast<Pack*>(const_cast<double*>(column) +
                                   (pack == kPacks - 1 ? rows - kLanes : pack * kLanes));
  }
};

// Calls routine.run(tile, first row) so as to cover `rows` rows.
template <int kLanes, class Routine>
SPATIALPANEL_INLINE void each_tile(Index rows, const Routine& routine) {
  if constexpr (kLanes > 1) {
    if (rows < kLanes) return each_tile<kLanes / 2>(rows, routine);
  }
  for (Index first = 0, count; first < rows; first += count) {
    const Index left = rows - first;
    count = left <= 3 * kLanes ? left : left < 4 * kLanes ? 2 * kLanes : 3 * kLanes;
    if (kLanes == 1 || count == kLanes) {
      routine.run(Tile<kLanes, 1>{count = kLanes}, first);
    } else if constexpr (kLanes > 1) {
      if (count <= 2 * kLanes) {
        routine.run(Tile<kLanes, 2>{count}, first);
      } else {
        routine.run(Tile<kLanes, 3>{count}, first);
      }
    }
  }
}

struct Product {
  enum Left { kPlain, kTransposed, kSymmetric };

  double scale, keep;
  Block left, out;
  Left form;
  const double* right;
  Index length, right_down, right_across;
  // Whether to stop at the diagonal.
  bool lower;

  template <class Rows>
  SPATIALPANEL_INLINE void run(Rows tile, Index first) const {
    double copied[kTallestTile * kLongestSum];
    Block rows = left.row_range(first, tile.rows);
    if (form != kPlain) gather(first, rows = blas::view(copied, tile.rows, length));
    const Index columns = lower ? first + tile.rows : out.columns;
    Index column = 0;
    for (; column + 4 <= columns; column += 4) strip<4>(tile, rows, first, column);
    for (; column + 2 <= columns; column += 2) strip<2>(tile, rows, first, column);
    if (column < columns) strip<1>(tile, rows, first, column);
  }

  void gather(Index first, Block rows) const {
    const Index stored = form == kSymmetric ? first + rows.rows : 0;
    for (Index column = 0; column < stored; ++column) {
      for (Index row = std::max(first, column); row < stored; ++row)
        rows(row - first, column) = left(row, column);
    }
    for (Index row = first; row < first + rows.rows; ++row) {
      for (Index column = form == kSymmetric ? row + 1 : 0; column < length; ++column)
        rows(row - first, column) = left(column, row);
    }
  }

  template <int kColumns, class Rows>
  SPATIALPANEL_INLINE void strip(Rows tile, Block rows, Index first, Index column) const {
    typename Rows::Pack sums[kColumns][Rows::kCount];
    const double* factors = right + column * right_across;
    SPATIALPANEL_UNROLL for (int j = 0; j < kColumns; ++j) {
      SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
        sums[j][pack] = *tile.at(rows.data, pack) * factors[j * right_across];
      }
    }
    for (Index term = 1; term < length; ++term) {
      factors += right_down;
      SPATIALPANEL_UNROLL for (int j = 0; j < kColumns; ++j) {
        SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
          sums[j][pack] += *tile.at(&rows(0, term), pack) * factors[j * right_across];
        }
      }
    }
    SPATIALPANEL_UNROLL for (int j = 0; j < kColumns; ++j) {
      double* target = &out(first, column + j);
      SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
        sums[j][pack] *= scale;
        if (keep != 0) sums[j][pack] += keep * *tile.at(target, pack);
      }
      SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
        *tile.at(target, pack) = sums[j][pack];
      }
    }
  }
};

struct Division {
  Block triangle, block;
  bool transposed;

  template <class Rows>
  SPATIALPANEL_INLINE void run(Rows tile, Index first) const {
    const Index size = triangle.rows, step = transposed ? triangle.stride : 1;
    for (Index done = 0; done < size; ++done) {
      const Index column = transposed ? done : size - 1 - done;
      typename Rows::Pack sums[Rows::kCount];
      SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
        sums[pack] = *tile.at(&block(first, column), pack);
      }
      // The column that was solved last comes last, so that the others need not wait for it.
      const double* factors = transposed ? &triangle(column, 0) : &triangle(0, column);
      for (Index term = 0; term < done; ++term) {
        const Index other = transposed ? term : size - 1 - term;
        SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
          sums[pack] -= *tile.at(&block(first, other), pack) * factors[other * step];
        }
      }
      const double inverse = 1 / triangle(column, column);
      SPATIALPANEL_UNROLL for (int pack = 0; pack < Rows::kCount; ++pack) {
        *tile.at(&block(first, column), pack) = sums[pack] * inverse;
      }
    }
  }
};

#if defined(__GNUC__) && defined(__x86_64__)
#define SPATIALPANEL_WIDE __attribute__((target("avx2,fma")))
bool has_wide_vectors() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
#else
#define SPATIALPANEL_WIDE
bool has_wide_vectors() { return false; }
#endif

template <class Routine>
SPATIALPANEL_WIDE void on_four_lanes(Index rows, Routine routine) {
  each_tile<4>(rows, routine);
}

template <class Routine>
void on_widest_lanes(Index rows, Routine routine) {
  if (has_wide_vectors()) return on_four_lanes(rows, routine);
  each_tile<2>(rows, routine);
}

void run(const Product& product) {
  require(product.length > 0 && product.length <= kLongestSum, "the product is not a small one");
  on_widest_lanes(product.out.rows, product);
}

}  // namespace

bool suit(Block out, Index length) {
  const Index most = has_wide_vectors() ? 1 << 20 : 4096;
  return length > 0 && length <= kLongestSum && out.rows * out.columns * length <= most;
}

void multiply(double scale, Block left, blas::Form left_form, Block right, blas::Form right_form, double keep,
              Block out) {
  const bool plain = left_form == blas::kPlain, across = right_form == blas::kTransposed;
  const Index length = plain ? left.columns : left.rows;
  run(Product{scale, keep, left, out, plain ? Product::kPlain : Product::kTransposed, right.data, length,
              across ? right.stride : 1, across ? 1 : right.stride, false});
}

void multiply_symmetric(double scale, Block symmetric, Block right, double keep, Block out) {
  run(Product{scale, keep, symmetric, out, Product::kSymmetric, right.data, out.rows, 1, right.stride,
              false});
}

void rank_update(double scale, Block factor, double keep, Block out) {
  run(Product{scale, keep, factor, out, Product::kPlain, factor.data, factor.columns, factor.stride, 1,
              true});
}

void divide_right(Block triangle, blas::Form form, Block block) {
  on_widest_lanes(block.rows, Division{triangle, block, form == blas::kTransposed});
}

bool cholesky(Block block) {
  for (Index column = 0; column < block.rows; ++column) {
    if (!(block(column, column) > 0)) return false;
    const double inverse = 1 / (block(column, column) = std::sqrt(block(column, column)));
    for (Index row = column + 1; row < block.rows; ++row) block(row, column) *= inverse;
    for (Index later = column + 1; later < block.rows; ++later) {
      const double factor = block(later, column);
      for (Index row = later; row < block.rows; ++row) block(row, later) -= factor * block(row, column);
    }
  }
  return true;
}

}  // namespace spatialpanel::small_blocks
