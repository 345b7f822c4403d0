// Q as a dense T x T matrix, for a panel with many patterns of gaps or few periods.
#include "components/damping.hpp"

namespace spatialpanel::components {
namespace {

class PeriodDamping final : public Damping {
 public:
  PeriodDamping(const Patterns& patterns, const Vector& shares, double time_ratio, const Context& context)
      : patterns_(patterns), context_(context) {
    const Matrix summed = patterns.dense(patterns.precision(shares, context), {}, context);
    Matrix root = Matrix::Identity(summed.rows(), summed.cols());
    const Matrix factor = root + time_ratio * summed;
    if (!factor.allFinite() || !blas::cholesky(blas::view(factor))) return;
    log_determinant = 2 * factor.diagonal().array().log().sum();
    blas::solve_triangular(blas::kLeft, blas::view(factor), blas::kPlain, blas::view(root));
    damping_ = cross(root, root);
    damped_precision_ = cross(summed, damping_);
  }

  Matrix times(const Matrix& columns) const override { return cross(damping_, columns); }

  Matrix precision_times(const Matrix& columns) const override {
    return blas::product(damped_precision_, columns);
  }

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
    DampedTraces result{Vector(size), Vector(size), Matrix(size, size), damped_precision_.trace(),
                        damped_precision_.squaredNorm()};
    std::vector<Matrix> damped;
    for (Index one = 0; one < size; ++one) {
      damped.push_back(times(patterns_.dense(sums[one], slopes, context_)));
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
  Matrix damping_, damped_precision_;
};

}  // namespace

std::unique_ptr<Damping> damping_by_period(const Patterns& patterns, const Vector& shares, double time_ratio,
                                           const Context& context) {
  return std::make_unique<PeriodDamping>(patterns, shares, time_ratio, context);
}

}  // namespace spatialpanel::components
