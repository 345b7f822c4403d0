// Q by Woodbury's identity, for a panel with few patterns of gaps: a balanced one has one. With C the band of
// S, Q = Y + W'W, where Y = (I + time_ratio C)^-1 and W has a row per pattern. Every wide matrix here has a
// column per period, so that a step of a recurrence in time works on contiguous values.
#include <algorithm>

#include "components/damping.hpp"

namespace spatialpanel::components {
namespace {

double inner(const Matrix& left, const Matrix& right) { return left.cwiseProduct(right).sum(); }

// A sum's part of low rank is U' K U, where U has each pattern's b and then any g. This is K times `rows`,
// without the rows of zeros at its end.
Matrix core_times(const PeriodSum& sum, const Matrix& rows) {
  const Index count = sum.squares.size(), mixed = sum.mixed.size();
  Matrix result(count + mixed, rows.cols());
  result.topRows(count) = sum.squares.asDiagonal() * rows.topRows(count);
  result.topRows(mixed) += sum.mixed.asDiagonal() * rows.middleRows(count, mixed);
  result.bottomRows(mixed) = sum.mixed.asDiagonal() * rows.topRows(mixed);
  return result;
}

class PatternDamping final : public Damping {
 public:
  PatternDamping(const Patterns& patterns, const Vector& shares, double time_ratio, const Context& context)
      : patterns_(patterns),
        envelope_(patterns.envelope),
        context_(context),
        precision_(patterns.precision(shares, context)),
        factor_(envelope_, envelope_.identity() + time_ratio * precision_.band),
        weights_(patterns.spread(patterns.weights(), 0, patterns.size())),
        root_(factor_.solve(weights_)) {
    const Eigen::Map<const Vector> counts(patterns.panel.counts.data(), patterns.size());
    const Vector lost = -precision_.squares, scales = lost.cwiseSqrt();
    const Vector kept = patterns.panel.sum_by_pattern(
        context, [&](Index first, Index count) -> Matrix { return shares.segment(first, count); });
    Matrix links = time_ratio * outer(weights_, root_);
    links.diagonal().setZero();
    Matrix capacitance = -(scales.asDiagonal() * links * scales.asDiagonal());
    // Large effects would leave nothing of 1 less the diagonal. As the units' b add up to C 1, it also
    // follows from the rest of its row, and then nothing cancels.
    const Vector rest = root_.rowwise().sum() + links.lazyProduct(counts);
    capacitance.diagonal() = (kept + lost.cwiseProduct(rest)).cwiseQuotient(counts);
    if (!capacitance.allFinite() || !blas::cholesky(blas::view(capacitance))) return;
    log_determinant = factor_.log_determinant() + 2 * capacitance.diagonal().array().log().sum();
    root_.array().colwise() *= std::sqrt(time_ratio) * scales.array();
    blas::solve_triangular(blas::kLeft, blas::view(capacitance), blas::kPlain, blas::view(root_));
  }

  Matrix times(const Matrix& columns) const override { return damp(columns.transpose()).transpose(); }

  Matrix precision_times(const Matrix& columns) const override {
    const Matrix damped = damp(columns.transpose());
    return multiply(precision_, damped, weights_, outer(weights_, damped)).transpose();
  }

  std::vector<Vector> times_each(const ByPattern& vectors) const override {
    const Matrix rows = damp(patterns_.spread(vectors, 0, patterns_.size()));
    std::vector<Vector> result(patterns_.size());
    for (Index pattern = 0; pattern < patterns_.size(); ++pattern) {
      result[pattern] = rows(pattern, patterns_.panel.patterns[pattern]).transpose();
    }
    return result;
  }

  double trace(const FadingSum& sum) const override {
    const Index size = patterns_.size();
    const Matrix later = patterns_.spread([&](Index pattern) { return sum.later[pattern]; }, 0, size),
                 earlier = patterns_.spread([&](Index pattern) { return sum.earlier[pattern]; }, 0, size);
    return envelope_.trace_of_product(factor_.inverse(), sum.band) +
           inner(root_, envelope_.times(sum.band, root_)) +
           2 * (factor_.fading_sum(later, earlier, sum.steps) + fading_sum(later, earlier, sum.steps));
  }

  // tr(Q M Q N) = tr(Y M Y N) + 2 tr(W M Y N W') + tr(W M W' W N W'). Large effects make the parts of M
  // cancel in W M, so that is formed first: expanded further, the traces would lose twice the digits.
  DampedTraces traces(const std::vector<PeriodSum>& sums, const std::vector<Vector>& slopes) const override {
    const Index count = patterns_.size(), size = static_cast<Index>(sums.size());
    Basis basis{Matrix(count + Index(slopes.size()), envelope_.periods()), {}, {}, {}};
    basis.rows.topRows(count) = weights_;
    basis.rows.bottomRows(slopes.size()) =
        patterns_.spread([&](Index pattern) { return slopes[pattern]; }, 0, Index(slopes.size()));
    basis.solved = factor_.solve(basis.rows);
    basis.products = outer(basis.rows, basis.solved);
    basis.with_root = outer(basis.rows, root_);

    DampedTraces result{Vector(size), Vector(size), Matrix(size, size), 0, 0};
    {
      const Applied precision = apply(precision_, basis);
      result.precision_single = single(precision);
      result.precision_paired = paired(precision, precision);
    }
    const PeriodSum unit{envelope_.identity(), {}, {}};
    const Applied identity = apply(unit, basis);
    std::vector<Applied> applied;
    for (Index one = 0; one < size; ++one) {
      applied.push_back(apply(sums[one], basis));
      result.single[one] = single(applied[one]);
      result.squared[one] = paired(applied[one], identity);
      for (Index other = 0; other <= one; ++other) {
        result.paired(one, other) = result.paired(other, one) = paired(applied[one], applied[other]);
      }
    }
    return result;
  }

 private:
  struct Basis {
    Matrix rows, solved, products, with_root;  // U, U Y, U Y U' and U W'
  };

  // What the traces need of M = band + U' K U.
  struct Applied {
    const PeriodSum& sum;
    Matrix root, solved, squared;  // W M, W M Y and W M W'
    Matrix core;                   // K U Y U'
    Vector sandwich;               // Y band Y
    // The diagonals of U Y band Y U' that K has: those of b with b, and of b with g.
    Vector squares, mixed;
  };

  Applied apply(const PeriodSum& sum, const Basis& basis) const {
    context_.check();
    Applied result{sum, multiply(sum, root_, basis.rows, basis.with_root), {}, {}, {}, {}, {}, {}};
    result.solved = factor_.solve(result.root);
    result.squared = outer(result.root, root_);
    result.core = core_times(sum, basis.products);
    if (sum.band.size() == 0) return result;
    result.sandwich = factor_.sandwich(sum.band);
    const Index count = patterns_.size();
    const Matrix banded = envelope_.times(sum.band, basis.solved.topRows(count));
    result.squares = result.mixed = Vector::Zero(count);
    for (Index period = 0; period < banded.cols(); ++period) {
      const auto solved = basis.solved.col(period);
      result.squares += banded.col(period).cwiseProduct(solved.head(count));
      if (solved.size() > count) result.mixed += banded.col(period).cwiseProduct(solved.tail(count));
    }
    return result;
  }

  double single(const Applied& own) const {
    const Vector& band = own.sum.band;
    return own.squared.trace() + own.core.diagonal().sum() +
           (band.size() > 0 ? envelope_.trace_of_product(factor_.inverse(), band) : 0);
  }

  static double core_with_band(const PeriodSum& core, const Applied& band) {
    if (band.sum.band.size() == 0) return 0;
    return core.squares.dot(band.squares.head(core.squares.size())) +
           2 * core.mixed.dot(band.mixed.head(core.mixed.size()));
  }

  double paired(const Applied& one, const Applied& other) const {
    const bool banded = one.sum.band.size() > 0 && other.sum.band.size() > 0;
    return (banded ? envelope_.trace_of_product(one.sandwich, other.sum.band) : 0) +
           core_with_band(one.sum, other) + core_with_band(other.sum, one) +
           inner(one.core.leftCols(other.core.rows()), other.core.leftCols(one.core.rows()).transpose()) +
           2 * inner(one.root, other.solved) + inner(one.squared, other.squared);
  }

  // As EnvelopeFactor's, for W'W in place of Y. A block of periods meets all the later ones through
  // `carried`, the faded sum of their W_t later_t'.
  double fading_sum(const Matrix& later, const Matrix& earlier, const Vector& steps) const {
    const Index size = patterns_.size(), block = std::clamp<Index>(size, 8, 64);
    Matrix carried = Matrix::Zero(size, size);
    double total = 0;
    for (Index end = envelope_.periods() - 2; end > 0; end -= block) {
      context_.check();
      // The periods s of this block, and the periods t that lie two after them.
      const Index first = std::max<Index>(0, end - block), count = end - first;
      const auto part = [&](const Matrix& rows, Index shift) {
        return blas::view(rows).part(0, first + shift, size, count);
      };
      const Matrix roots = blas::cross(part(root_, 2), part(root_, 0)),
                   factors = blas::cross(part(later, 2), part(earlier, 0)),
                   beyond = blas::cross(blas::view(carried), part(root_, 0));
      Matrix faded(size, count);
      double through = 1;
      for (Index s = 0; s < count; ++s) {
        double decay = 1;
        for (Index t = s; t < count; ++t) {
          total += roots(t, s) * factors(t, s) * decay;
          decay = unless_faded(decay * steps[first + t + 2]);
        }
        total += decay * beyond.col(s).dot(earlier.col(first + s));
        faded.col(s) = through * later.col(first + s + 2);
        through = unless_faded(through * steps[first + s + 2]);
      }
      blas::multiply(1, part(root_, 2), blas::kPlain, blas::view(faded), blas::kTransposed, through,
                     blas::view(carried));
      carried = carried.unaryExpr(&unless_faded);
    }
    return total;
  }

  // left right'
  Matrix outer(const Matrix& left, const Matrix& right) const {
    Matrix result = Matrix::Zero(left.rows(), right.rows());
    add_product(blas::view(left), blas::kPlain, blas::view(right), blas::kTransposed, result, context_);
    return result;
  }

  // rows Q
  Matrix damp(const Matrix& rows) const {
    Matrix result = factor_.solve(rows);
    add_product(blas::view(outer(rows, root_)), blas::kPlain, blas::view(root_), blas::kPlain, result,
                context_);
    return result;
  }

  // `rows` times `sum`, given U and U rows'.
  Matrix multiply(const PeriodSum& sum, const Matrix& rows, const Matrix& basis,
                  const Matrix& products) const {
    Matrix result = Matrix::Zero(rows.rows(), rows.cols());
    if (sum.band.size() > 0) result = envelope_.times(sum.band, rows);
    const Matrix core = core_times(sum, products);
    add_product(blas::view(core), blas::kTransposed, blas::view(basis).row_range(0, core.rows()),
                blas::kPlain, result, context_);
    return result;
  }

  const Patterns& patterns_;
  const Envelope& envelope_;
  const Context& context_;
  PeriodSum precision_;
  EnvelopeFactor factor_;
  Matrix weights_, root_;  // each pattern's b, and W
};

}  // namespace

std::unique_ptr<Damping> damping_by_pattern(const Patterns& patterns, const Vector& shares, double time_ratio,
                                            const Context& context) {
  return std::make_unique<PatternDamping>(patterns, shares, time_ratio, context);
}

}  // namespace spatialpanel::components
