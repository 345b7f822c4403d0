// Dense blocks on the BLAS and LAPACK that SciPy ships. Matrices are column-major, and every triangular
// or symmetric one is stored in its lower half.
#pragma once

#include "support/types.hpp"

namespace spatialpanel::blas {

// Function addresses, set once at import.
struct Library {
  void *gemm, *syrk, *symm, *trsm, *potrf, *geqrt, *sbev, *syev;
  bool wide_integers;
};
void install(const Library& library);
// For a new thread. MKL, and a BLAS on OpenMP, keep a number of threads for each thread that calls them.
void keep_to_this_thread();

// A block of a larger array.
struct Block {
  double* data;
  Index rows, columns, stride;

  double& operator()(Index row, Index column) const { return data[row + column * stride]; }
  Block part(Index row, Index column, Index part_rows, Index part_columns) const {
    return {data + row + column * stride, part_rows, part_columns, stride};
  }
  Block row_range(Index first, Index count) const { return part(first, 0, count, columns); }
};

// BLAS does not mark its inputs const, so neither does Block.
inline Block view(const double* data, Index rows, Index columns) {
  return {const_cast<double*>(data), rows, columns, rows};
}
inline Block view(const Matrix& matrix) { return view(matrix.data(), matrix.rows(), matrix.cols()); }

enum Form : char { kPlain = 'N', kTransposed = 'T' };
enum Side : char { kLeft = 'L', kRight = 'R' };

// out = scale * left * right + keep * out
void multiply(double scale, Block left, Form left_form, Block right, Form right_form, double keep, Block out);
// out = scale * symmetric * right + keep * out
void multiply_symmetric(double scale, Block symmetric, Block right, double keep, Block out);
// lower half of out = scale * factor * factor' + keep * out, with the factor taken in `form`
void rank_update(double scale, Block factor, Form form, double keep, Block out);
// block = triangle^-1 block (kLeft) or block triangle^-1 (kRight), with the triangle taken in `form`
void solve_triangular(Side side, Block triangle, Form form, Block block);
// Cholesky factor in place; false if the block is not positive definite.
bool cholesky(Block block);
// Solves symmetric * x = block in place; false if `symmetric` is not positive definite.
bool solve_positive(Matrix symmetric, Matrix& block);
// The QR factors in place: R above, and below it the V, with a unit diagonal, of Q = I - V T V'. Returns T.
Matrix householder(Block block);
// The ascending eigenvalues of a symmetric matrix whose diagonals, from the main one down, are the rows of
// `band`.
Vector band_eigenvalues(Matrix band);
// The ascending eigenvalues of a symmetric matrix, which is replaced by their vectors.
Vector diagonalise(Matrix& symmetric);

Matrix product(const Matrix& left, const Matrix& right);
// left' * right
Matrix cross(Block left, Block right);

}  // namespace spatialpanel::blas
