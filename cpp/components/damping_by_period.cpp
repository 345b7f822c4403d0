// Q as a dense T x T matrix, for a panel with many patterns of gaps or few periods.
#include "components/damping.hpp"

namespace spatialpanel::components {
namespace {

class PeriodDamping final : public Damping {
 public:
  PeriodDamping(const Patterns& patterns, const Vector& shares, double time_ratio, const Context& context)
      : patterns_(patterns), context_(context) {
    precision_ = patterns.dense(patterns.precision(shares, context), {}, context);
    Matrix root = Matrix::Identity(precision_.rows(), precision_.cols());
    factor_ = root + time_ratio * precision_;
    if (!factor_.allFinite() || !blas::cholesky(blas::view(factor_))) return;
    log_determinant = 2 * factor_.diagonal().array().log().sum();
    blas::solve_triangular(blas::kLeft, blas::view(factor_), blas::kPlain, blas::view(root));
    damping_ = cross(root, root);
  }

  // By the factor: with large effects, the inverse would lose twice the digits.
  Matrix times(const Matrix& columns) const override {
    Matrix result = columns;
    blas::solve_triangular(blas::kLeft, blas::view(factor_), blas::kPlain, blas::view(result));
    blas::solve_triangular(blas::kLeft, blas::view(factor_), blas::kTransposed, blas::view(result));
    return result;
  }

  Matrix precision_times(const Matrix& columns) const override { return cross(precision_, times(columns)); }

  std::vector<Vector> times_each(const ByPattern& vectors) const override {
    std::vector<Vector> result(patterns_.size());
    context_.parallel_ranges(patterns_.size(), kPatternsPerRun, [&](Index first, Index count) {
      const bool filled = patterns_.well_filled(first, count);
      const Matrix rows =
          filled ? blas::product(patterns_.spread(vectors, first, count), damping_) : Matrix();
      for (Index pattern = first; pattern < first + count; ++pattern) {
        const std::vector<int>& periods = patterns_.panel.patterns[pattern];
        if (filled) {
          result[pattern] = rows(pattern - first, periods).transpose();
        } else {
          result[pattern] = Matrix(damping_(periods, periods)).lazyProduct(vectors(pattern));
        }
      }
    });
    return result;
  }

  double trace(const FadingSum& sum) const override {
    const Matrix far = patterns_.outer_sum([&](Index pattern) { return sum.later[pattern]; },
                                           [&](Index pattern) { return sum.earlier[pattern]; }, context_);
    double total = 0;
    for (Index column = 0; column < far.cols(); ++column) {
      double decay = 1;
      for (Index row = column + 2; row < far.rows() && decay != 0; ++row) {
        total += damping_(row, column) * far(row, column) * decay;
        decay = unless_faded(decay * sum.steps[row]);
      }
    }
    return 2 * total + damping_.cwiseProduct(patterns_.envelope.dense(sum.band)).sum();
  }

  DampedTraces traces(const std::vector<PeriodSum>& sums, const std::vector<Vector>& slopes) const override {
    const Index size = static_cast<Index>(sums.size());
    DampedTraces result{Vector(size), Vector(size), Matrix(size, size), 0, 0};
    {
      const Matrix damped = cross(precision_, damping_);
      result.precision_single = damped.trace();
      result.precision_paired = damped.squaredNorm();
    }
    std::vector<Matrix> damped;
    for (Index one = 0; one < size; ++one) {
      damped.push_back(cross(damping_, patterns_.dense(sums[one], slopes, context_)));
      result.single[one] = damped[one].trace();
      result.squared[one] = damped[one].cwiseProduct(damping_).sum();
      const Matrix transposed = damped[one].transpose();
      for (Index other = 0; other <= one; ++other) {
        result.paired(one, other) = result.paired(other, one) = transposed.cwiseProduct(damped[other]).sum();
      }
    }
    return result;
  }

 private:
  Matrix cross(const Matrix& left, const Matrix& right) const {
    Matrix result = Matrix::Zero(left.cols(), right.cols());
    add_product(blas::view(left), blas::kTransposed, blas::view(right), blas::kPlain, result, context_);
    return result;
  }

  const Patterns& patterns_;
  const Context& context_;
  Matrix precision_, factor_, damping_;  // S, the Cholesky factor of Q^-1, and Q
};

}  // namespace

std::unique_ptr<Damping> damping_by_period(const Patterns& patterns, const Vector& shares, double time_ratio,
                                           const Context& context) {
  return std::make_unique<PeriodDamping>(patterns, shares, time_ratio, context);
}

}  // namespace spatialpanel::components
