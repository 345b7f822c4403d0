#include "divergence/exchange.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace spatialpanel::robust {
namespace {

constexpr int kMostSweeps = 20;
constexpr Index kLeastMoves = 32;
// A move is worth trying if it gives up about this many rows or fewer, since others may come in with it.
constexpr double kMostRowsLost = 20;
constexpr double kLeastLeverage = 0.1, kFullLeverage = 1 - 1e-6;
constexpr double kAlike = 0.1;

// A wish to take `change` off one row's residual. The lower the rank, the more promising it is.
struct Candidate {
  Index row;
  double change, rank;
};

// `factor` is the Cholesky factor of the weighted regressors' mean cross-product.
std::vector<Candidate> find_candidates(const Divergence& divergence, const Point& point, const Matrix& factor,
                                       const Context& context) {
  const Index rows = divergence.rows(), size = divergence.size();
  std::vector<std::vector<Candidate>> found(rows / kBlockRows + 1);
  context.parallel_ranges(rows, kBlockRows, [&](Index begin, Index length) {
    Matrix whitened(length, size);
    for (Index index = 0; index < size; ++index)
      whitened.col(index) = divergence.column(index, begin, length);
    blas::solve_triangular(blas::kRight, blas::view(factor), blas::kTransposed, blas::view(whitened));
    // One over the number of rows that hold the fit in place at each row.
    const Vector reaches = whitened.rowwise().squaredNorm() / static_cast<double>(rows);
    const Vector residuals = divergence.residuals(point.coefficients, begin, length);
    for (Index row = 0; row < length; ++row) {
      if (!(reaches[row] * kMostRowsLost > 1)) continue;
      // Above 1, a row bends the objective downwards: it has been let go.
      const double excess = divergence.tuning * std::pow(residuals[row] / point.scale, 2);
      const double leverage = reaches[row] * std::exp(-excess / 2), slack = 1 - leverage;
      auto& candidates = found[begin / kBlockRows];
      if (excess > 1) {
        candidates.push_back({begin + row, residuals[row], 1 / reaches[row]});
      } else if (leverage > kLeastLeverage && leverage < kFullLeverage && excess > slack * slack) {
        // Left out of the fit, this row would be let go.
        candidates.push_back({begin + row, -residuals[row] * leverage / slack, slack});
      }
    }
  });
  std::vector<Candidate> all;
  for (const auto& some : found) all.insert(all.end(), some.begin(), some.end());
  std::stable_sort(all.begin(), all.end(),
                   [](const Candidate& a, const Candidate& b) { return a.rank < b.rank; });
  return all;
}

// Distinct changes of the coefficients, each granting a candidate's wish at the least cost to the other rows.
std::vector<Vector> find_moves(const Divergence& divergence, const End& end, const Context& context) {
  const Index size = divergence.size();
  Matrix factor = regularised(end.moments.first.topLeftCorner(size, size));
  if (!factor.allFinite() || !blas::cholesky(blas::view(factor))) return {};
  const auto solve = [&](blas::Form form, Vector& vector) {
    blas::solve_triangular(blas::kLeft, blas::view(factor), form, blas::view(vector.data(), size, 1));
  };
  std::vector<Vector> moves;
  for (const Candidate& candidate : find_candidates(divergence, end.point, factor, context)) {
    Vector move(size);
    for (Index index = 0; index < size; ++index) move[index] = divergence.regressors(candidate.row, index);
    solve(blas::kPlain, move);
    move *= candidate.change / move.squaredNorm();
    const auto alike = [&](const Vector& other) { return (move - other).norm() < kAlike * move.norm(); };
    if (std::none_of(moves.begin(), moves.end(), alike)) moves.push_back(std::move(move));
    if (static_cast<Index>(moves.size()) == std::max(kLeastMoves, 2 * size)) break;
  }
  for (Vector& move : moves) solve(blas::kTransposed, move);
  return moves;
}

}  // namespace

End exchange_rows(const Divergence& divergence, End end, bool first_minimum, const Context& context) {
  const auto finished = [&] {
    return end.outcome == Outcome::kCollapsed || (first_minimum && end.outcome == Outcome::kMinimum);
  };
  // Each row given up raises the objective by at most about 2 / (tuning * rows).
  const double most_rise = 2 * kMostRowsLost / (divergence.tuning * static_cast<double>(divergence.rows()));
  bool improved = true;
  for (int sweep = 0; sweep < kMostSweeps && improved && !finished(); ++sweep) {
    improved = false;
    for (const Vector& move : find_moves(divergence, end, context)) {
      const Point start{end.point.coefficients + move, end.point.scale};
      if (divergence.objective(start, divergence.moments(start, context)) > end.objective + most_rise)
        continue;
      End trial = descend(divergence, start, context);
      if (trial.outcome != Outcome::kCollapsed &&
          trial.objective < end.objective - resolution(divergence, end)) {
        end = std::move(trial);
        improved = true;
        if (finished()) break;
      }
    }
  }
  return end;
}

}  // namespace spatialpanel::robust
