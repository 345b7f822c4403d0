#include "divergence/starts.hpp"

#include <algorithm>
#include <numeric>

#include "support/random.hpp"

namespace spatialpanel::robust {
namespace {

using Rows = std::vector<Index>;

constexpr std::uint64_t kSeed = 1979;
constexpr int kConcentrationSteps = 2;
// The median and the lower quartile of a standard normal's absolute value.
constexpr double kNormalMedian = 0.6745, kNormalQuartile = 0.3186;

double quantile(Vector values, double share) {
  double* const place = values.data() + static_cast<Index>(share * static_cast<double>(values.size()));
  std::nth_element(values.data(), place, values.data() + values.size());
  return *place;
}

Rows nearer_half(const Vector& deviations) {
  const Vector distances = deviations.cwiseAbs();
  const double limit = quantile(distances, 0.5);
  Rows rows;
  for (Index row = 0; row < distances.size(); ++row) {
    if (distances[row] <= limit) rows.push_back(row);
  }
  return rows;
}

Rows central_half(const Vector& values) { return nearer_half(values.array() - quantile(values, 0.5)); }

Rows random_rows(Index total, Index count, Index start) {
  RandomStream stream(kSeed, start);
  Rows rows(total);
  std::iota(rows.begin(), rows.end(), 0);
  for (Index place = 0; place < count; ++place)
    std::swap(rows[place], rows[place + stream.below(total - place)]);
  rows.resize(count);
  return rows;
}

// Moves `coefficients` to the least-squares fit of `rows`, and `residuals` with them.
void refit(const Divergence& divergence, const Rows& rows, Vector& coefficients, Vector& residuals) {
  const Index size = divergence.size(), count = static_cast<Index>(rows.size());
  Matrix chosen(count, size + 1);
  for (Index index = 0; index <= size; ++index) {
    const double* const column = index < size ? &divergence.regressors(0, index) : residuals.data();
    for (Index place = 0; place < count; ++place) chosen(place, index) = column[rows[place]];
  }
  const Matrix gram = blas::cross(blas::view(chosen), blas::view(chosen));
  Matrix change = gram.col(size).head(size);
  if (!blas::solve_positive(regularised(gram.topLeftCorner(size, size)), change)) return;
  Vector refitted = coefficients + change.col(0);
  Vector left = divergence.residuals(refitted, 0, divergence.rows());
  if (!left.allFinite()) return;
  coefficients = std::move(refitted);
  residuals = std::move(left);
}

}  // namespace

std::vector<End> descend_from_subsets(const Divergence& divergence, const Vector& base, Index random_starts,
                                      const Context& context) {
  const Index rows = divergence.rows(), size = divergence.size();
  const Vector base_residuals = divergence.residuals(base, 0, rows);
  require(base_residuals.allFinite(), "the data and the base coefficients must be finite");
  std::vector<End> ends(size + 1 + random_starts);
  context.parallel_for(static_cast<Index>(ends.size()), [&](Index start, int) {
    const bool central = start <= size;
    Vector coefficients = base, residuals = base_residuals;
    refit(divergence,
          central ? central_half(divergence.column(start, 0, rows)) : random_rows(rows, size, start),
          coefficients, residuals);
    // Most starts are first drawn towards least trimmed squares (Rousseeuw and Van Driessen). The rest stay
    // raw and narrow, to reach minima that fit less than half of the rows.
    const bool raw = !central && start % 3 == 0;
    for (int step = 0; !raw && step < kConcentrationSteps; ++step) {
      refit(divergence, nearer_half(residuals), coefficients, residuals);
    }
    const double scale = raw ? quantile(residuals.cwiseAbs(), 0.25) / kNormalQuartile
                             : quantile(residuals.cwiseAbs(), 0.5) / kNormalMedian;
    ends[start] = descend(divergence, {std::move(coefficients), scale}, context.serial());
  });
  return ends;
}

}  // namespace spatialpanel::robust
