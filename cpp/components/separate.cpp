#include "components/separate.hpp"

#include <algorithm>
#include <cmath>

namespace spatialpanel::components {
namespace {

constexpr Index kRowsPerTask = 8192;

// Copies the rows of a group from `first` into `block`.
void load_group(const Grouped& data, Index first, Eigen::Map<Matrix> block) {
  if (data.constant) block.col(0).setOnes();
  for (Index column = 0; column < data.centres.size(); ++column) {
    const double *in = data.columns[column] + first, centre = data.centres[column];
    double* out = block.col(data.constant + column).data();
    for (Index row = 0; row < block.rows(); ++row) out[row] = in[row] - centre;
  }
  if (data.roots)
    block.array().colwise() *= Eigen::Map<const Eigen::ArrayXd>(data.roots + first, block.rows());
}

// Modified Gram-Schmidt, in place. The last column is left as the residuals. `triangle` gets R and Q'y, but
// with the reciprocals of R's diagonal.
void orthonormalise(const Grouped& data, Redundancy redundancy, double weight, Eigen::Map<Matrix> block,
                    Matrix& triangle) {
  const Index width = block.cols() - 1;
  for (Index column = 0; column < width; ++column) {
    const double left = block.col(column).squaredNorm();
    double least = 0;
    if (column >= data.constant) {
      double spread = left;
      for (Index row = data.constant; row < column; ++row)
        spread += triangle(row, column) * triangle(row, column);
      const double centre = data.centres[column - data.constant],
                   level = data.constant ? triangle(0, column) : 0;
      least = redundancy.share * redundancy.share * spread +
              redundancy.rounding * redundancy.rounding * (level * level + centre * centre * weight);
    }
    const double scale = triangle(column, column) = left > least ? 1 / std::sqrt(left) : 0;
    block.col(column) *= scale;
    for (Index later = column + 1; later <= width; ++later) {
      const double product = triangle(column, later) = block.col(column).dot(block.col(later));
      block.col(later) -= product * block.col(column);
    }
  }
}

void invert_and_solve(const Matrix& triangle, double* inverse, double* coefficients) {
  const Index width = triangle.rows();
  for (Index column = 0; column < width; ++column) {
    double* own = inverse + column * width;
    for (Index row = 0; row < width; ++row) {
      double sum = row == column;
      for (Index inner = row; inner < column; ++inner)
        sum -= inverse[inner * width + row] * triangle(inner, column);
      own[row] = sum * triangle(column, column);
      coefficients[row] += own[row] * triangle(column, width);
    }
  }
}

}  // namespace

SeparateFits separate_fits(const Grouped& data, Redundancy redundancy, bool with_basis,
                           const Context& context) {
  const auto& starts = data.starts;
  const Index groups = static_cast<Index>(starts.size()) - 1, width = data.constant + data.centres.size() - 1;
  require(!data.columns.empty() && data.centres.size() == static_cast<Index>(data.columns.size()),
          "each column needs a centre");
  require(groups > 0 && data.rows > 0 && starts.front() == 0 && starts.back() == data.rows &&
              std::is_sorted(starts.begin(), starts.end()),
          "the groups must cover the rows in order");
  context.afford(8.0 * width *
                 (static_cast<double>(groups) * (width + 1) + static_cast<double>(data.rows) * with_basis));
  SeparateFits fits{RowMatrix::Zero(groups, width), RowMatrix(groups, width * width), Vector(data.rows),
                    Matrix(with_basis ? data.rows : 0, width)};
  context.parallel_ranges(
      groups, std::max<Index>(1, kRowsPerTask * groups / data.rows), [&](Index begin, Index count) {
        std::vector<double> cells;
        Matrix triangle(width, width + 1);
        for (Index group = begin; group < begin + count; ++group) {
          const Index first = starts[group], size = starts[group + 1] - first;
          cells.resize(size * (width + 1));
          const Eigen::Map<Matrix> block(cells.data(), size, width + 1);
          load_group(data, first, block);
          const double weight =
              data.roots ? Eigen::Map<const Vector>(data.roots + first, size).squaredNorm() : size;
          orthonormalise(data, redundancy, weight, block, triangle);
          invert_and_solve(triangle, fits.inverses.row(group).data(), fits.coefficients.row(group).data());
          fits.residuals.segment(first, size) = block.col(width);
          if (with_basis) fits.basis.middleRows(first, size) = block.leftCols(width);
        }
      });
  return fits;
}

}  // namespace spatialpanel::components
