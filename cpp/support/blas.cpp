#include "support/blas.hpp"

#include <algorithm>
#include <cstdint>
#include <limits>

#include "support/small_blocks.hpp"

#ifndef _WIN32
#include <dlfcn.h>
#endif

namespace spatialpanel::blas {
namespace {

constexpr Index kSmallTriangle = 32;

Library library{};
char lower = 'L', general_diagonal = 'N', no_vectors = 'N', with_vectors = 'V';

// A size in the integer width of the installed library.
class Size {
 public:
  Size(Index value) : wide_(value), narrow_(static_cast<std::int32_t>(value)) {
    if (!library.wide_integers && value > std::numeric_limits<std::int32_t>::max()) {
      throw std::length_error("a dense block is too large for SciPy's 32-bit BLAS");
    }
  }
  void* address() { return library.wide_integers ? static_cast<void*>(&wide_) : &narrow_; }
  bool zero() const { return wide_ == 0 && narrow_ == 0; }

 private:
  std::int64_t wide_;
  std::int32_t narrow_;
};

Size stride(const Block& block) { return std::max<Index>(block.stride, 1); }

// Fortran takes every argument by address.
void* address(Size& size) { return size.address(); }
void* address(double*& array) { return array; }
template <class Value>
void* address(Value& value) {
  return &value;
}

template <class>
using Address = void*;

template <class... Arguments>
void call(void* function, Arguments&&... arguments) {
  reinterpret_cast<void (*)(Address<Arguments>...)>(function)(address(arguments)...);
}

bool empty(const Block& block) { return block.rows == 0 || block.columns == 0; }

// A function of the libraries that SciPy's wrappers are linked to, or null.
template <class Function>
Function* linked([[maybe_unused]] const char* name) {
#ifndef _WIN32
  Dl_info wrappers;
  if (dladdr(library.gemm, &wrappers)) {
    if (void* handle = dlopen(wrappers.dli_fname, RTLD_LAZY | RTLD_NOLOAD)) {
      return reinterpret_cast<Function*>(dlsym(handle, name));
    }
  }
#endif
  return nullptr;
}

void (*set_openmp_threads)(int) = nullptr;
int (*set_mkl_threads)(int) = nullptr;

}  // namespace

void install(const Library& installed) {
  library = installed;
  set_openmp_threads = linked<void(int)>("omp_set_num_threads");
  set_mkl_threads = linked<int(int)>("MKL_Set_Num_Threads_Local");
}

void keep_to_this_thread() {
  if (set_openmp_threads) set_openmp_threads(1);
  if (set_mkl_threads) set_mkl_threads(1);
}

void multiply(double scale, Block left, Form left_form, Block right, Form right_form, double keep,
              Block out) {
  if (empty(out)) return;
  const Index length = left_form == kPlain ? left.columns : left.rows;
  if (small_blocks::suit(out, length))
    return small_blocks::multiply(scale, left, left_form, right, right_form, keep, out);
  call(library.gemm, left_form, right_form, Size(out.rows), Size(out.columns), Size(length), scale, left.data,
       stride(left), right.data, stride(right), keep, out.data, stride(out));
}

void multiply_symmetric(double scale, Block symmetric, Block right, double keep, Block out) {
  if (empty(out)) return;
  if (small_blocks::suit(out, out.rows))
    return small_blocks::multiply_symmetric(scale, symmetric, right, keep, out);
  call(library.symm, kLeft, lower, Size(out.rows), Size(out.columns), scale, symmetric.data,
       stride(symmetric), right.data, stride(right), keep, out.data, stride(out));
}

void rank_update(double scale, Block factor, Form form, double keep, Block out) {
  if (empty(out)) return;
  call(library.syrk, lower, form, Size(out.rows), Size(form == kPlain ? factor.columns : factor.rows), scale,
       factor.data, stride(factor), keep, out.data, stride(out));
}

void solve_triangular(Side side, Block triangle, Form form, Block block) {
  if (empty(block)) return;
  if (side == kRight && triangle.rows <= kSmallTriangle)
    return small_blocks::divide_right(triangle, form, block);
  call(library.trsm, side, lower, form, general_diagonal, Size(block.rows), Size(block.columns), 1.0,
       triangle.data, stride(triangle), block.data, stride(block));
}

bool cholesky(Block block) {
  if (block.rows <= kSmallTriangle) return small_blocks::cholesky(block);
  Size status(0);
  call(library.potrf, lower, Size(block.rows), block.data, stride(block), status);
  return status.zero();
}

bool solve_positive(Matrix symmetric, Matrix& block) {
  if (!symmetric.allFinite() || !cholesky(view(symmetric))) return false;
  solve_triangular(kLeft, view(symmetric), kPlain, view(block));
  solve_triangular(kLeft, view(symmetric), kTransposed, view(block));
  return true;
}

Matrix householder(Block block) {
  const Index count = std::min(block.rows, block.columns);
  Matrix triangle = Matrix::Zero(count, count), work(count, block.columns);
  call(library.geqrt, Size(block.rows), Size(block.columns), Size(count), block.data, stride(block),
       triangle.data(), Size(count), work.data(), Size(0));
  return triangle.triangularView<Eigen::Upper>();
}

Vector band_eigenvalues(Matrix band) {
  Vector values(band.cols()), work(3 * band.cols());
  Size status(0);
  call(library.sbev, no_vectors, lower, Size(band.cols()), Size(band.rows() - 1), band.data(),
       Size(band.rows()), values.data(), 0.0, Size(1), work.data(), status);
  if (!status.zero()) throw std::runtime_error("the eigenvalues did not converge");
  return values;
}

Vector diagonalise(Matrix& symmetric) {
  Vector values(symmetric.rows()), work(3 * symmetric.rows());
  Size status(0);
  call(library.syev, with_vectors, lower, Size(symmetric.rows()), symmetric.data(), Size(symmetric.rows()),
       values.data(), work.data(), Size(work.size()), status);
  if (!status.zero()) values.setConstant(std::numeric_limits<double>::quiet_NaN());
  return values;
}

Matrix product(const Matrix& left, const Matrix& right) {
  Matrix result(left.rows(), right.cols());
  multiply(1.0, view(left), kPlain, view(right), kPlain, 0.0, view(result));
  return result;
}

Matrix cross(Block left, Block right) {
  Matrix result(left.columns, right.columns);
  multiply(1.0, left, kTransposed, right, kPlain, 0.0, view(result));
  return result;
}

}  // namespace spatialpanel::blas
