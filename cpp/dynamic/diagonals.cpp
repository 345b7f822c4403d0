#include "dynamic/diagonals.hpp"

#include "support/buffer.hpp"

namespace spatialpanel::dynamic {
namespace {

// Probes in a block: few enough for a unit's neighbours to stay in cache, or enough to feed the BLAS.
constexpr Index kSparseWidth = 16, kDenseWidth = 128;
constexpr Index kSparseRun = 64, kDenseRun = 256;

}  // namespace

RowMatrix probed_diagonals(const Neighbours& neighbours, const Polynomials& polynomials,
                           const Eigen::VectorXi& colours, const Vector& signs, Index probes,
                           const Context& context) {
  const WeightMatrix& weights = neighbours.weights;
  const Index size = weights.size(), terms = polynomials.terms;
  require(colours.size() == size && signs.size() == size, "each unit needs a colour and a sign");
  require(terms >= 1 && probes >= 1 && probes <= size, "the number of terms or probes is out of range");
  const Index most = std::min(probes, weights.dense() ? kDenseWidth : kSparseWidth);
  const Index run = weights.dense() ? kDenseRun : kSparseRun;
  context.afford(8.0 * size * (2.0 * most + terms));
  RowMatrix diagonals = RowMatrix::Zero(terms, size);
  Buffer current(size * most), previous(size * most);

  for (Index first_probe = 0; first_probe < probes; first_probe += most) {
    const Index width = std::min(most, probes - first_probe);
    const auto each_probed = [&](Index first, Index count, const auto& visit) {
      for (Index unit = first; unit < first + count; ++unit) {
        const Index probe = colours[unit] - first_probe;
        if (probe >= 0 && probe < width) visit(unit, unit * width + probe);
      }
    };
    std::fill_n(current.data(), size * width, 0.0);
    each_probed(0, size, [&](Index unit, Index entry) {
      current.data()[entry] = signs[unit];
      diagonals(0, unit) = 1;
    });
    for (Index term = 1; term < terms; ++term) {
      context.check();
      const bool recurs = polynomials.chebyshev && term > 1;
      const double scale = (recurs ? 2 : 1) / polynomials.reach, keep = -polynomials.centre * scale;
      // The new term overwrites the one before last.
      context.parallel_ranges(size, weights.dense() ? run : 64 * run, [&](Index begin, Index length) {
        Vector product(run * width);
        for (Index first = begin; first < begin + length; first += run) {
          const Index count = std::min(run, begin + length - first);
          Eigen::Map<Vector> next(previous.data() + first * width, count * width);
          weights.combine_rows(first, count, keep, scale, current.data(), width,
                               recurs ? product.data() : next.data());
          if (recurs) next = product.head(count * width) - next;
          each_probed(first, count, [&](Index unit, Index entry) {
            diagonals(term, unit) = signs[unit] * previous.data()[entry];
          });
        }
      });
      std::swap(current, previous);
    }
  }
  return diagonals;
}

}  // namespace spatialpanel::dynamic
