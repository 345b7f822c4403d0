#include "instrumental/model.hpp"

#include <limits>
#include <type_traits>

#include "instrumental/moments.hpp"

namespace spatialpanel::instrumental {
namespace {

Links checked(Links links, const Matrix& regressors, const Matrix& lagged_regressors,
              const Matrix& instruments) {
  const Index units = regressors.rows();
  require(units > 0 && regressors.cols() > 0 && instruments.rows() == units && instruments.cols() > 0 &&
              (!links.lag || links.lag->size() == units) && (!links.error || links.error->size() == units),
          "the regressors, instruments and weights need one row per unit");
  require(
      lagged_regressors.rows() == units && lagged_regressors.cols() == (links.error ? regressors.cols() : 0),
      "each regressor needs its lag by the error weights");
  return links;
}

// Calls task(width), with a constant for a single sample, whose loops over samples then compile to nothing.
template <class Task>
void with_width(Index width, const Task& task) {
  width == 1 ? task(std::integral_constant<Index, 1>()) : task(width);
}

// The mean products of u, Mu and MMu: a row for each field of Moments, and a column per sample.
RowMatrix mean_products(const WeightMatrix& weights, const RowMatrix& residuals, const RowMatrix& lagged) {
  RowMatrix sums = RowMatrix::Zero(6, residuals.cols());
  Vector twice(residuals.cols());
  with_width(residuals.cols(), [&](auto width) {
    for (Index row = 0; row < weights.size(); ++row) {
      weights.combine_row(row, 0, 1, lagged.data(), width, twice.data());
      const double *u = &residuals(row, 0), *l = &lagged(row, 0), *m = twice.data();
      double* sum = sums.data();
      for (const auto& [left, right] : {std::pair{u, u}, {u, l}, {u, m}, {l, l}, {l, m}, {m, m}}) {
        for (Index sample = 0; sample < width; ++sample) sum[sample] += left[sample] * right[sample];
        sum += width;
      }
    }
  });
  return sums / static_cast<double>(weights.size());
}

}  // namespace

Model::Model(Links links, Matrix regressors, Matrix lagged_regressors, Matrix instruments, double bound)
    : links_(checked(std::move(links), regressors, lagged_regressors, instruments)),
      regressors_(std::move(regressors)),
      lagged_regressors_(std::move(lagged_regressors)),
      instruments_(std::move(instruments)),
      fixed_(instruments_, regressors_, lagged_regressors_),
      bound_(bound) {
  if (!links_.error) return;
  trace_ = links_.error->squared_norm() / static_cast<double>(units());
}

void Model::regress(Fits& fits, Matrix& estimates) const {
  const Index count = coefficients();
  estimates.setConstant(count, fits.error.size(), std::numeric_limits<double>::quiet_NaN());
  for (Index sample = 0; sample < estimates.cols(); ++sample) {
    fits.coordinates.filtered(fixed_, sample, 1, -fits.error[sample], fits.system);
    if (!triangulate(fits.system, fits.triangle)) continue;
    for (Index row = count - 1; row >= 0; --row) {
      double rest = fits.triangle(row, count);
      for (Index later = row + 1; later < count; ++later)
        rest -= fits.triangle(row, later) * estimates(later, sample);
      estimates(row, sample) = rest / fits.triangle(row, row);
    }
  }
}

void Model::find_residuals(const RowMatrix& responses, const Lags& lags, const Matrix& estimates,
                           Fits& fits) const {
  const blas::Block slopes = blas::view(estimates).row_range(0, regressors_.cols());
  const Vector lag = estimates.row(coefficients() - 1);
  const auto subtract = [&](const RowMatrix& own, const RowMatrix& lagged, const Matrix& regressors,
                            RowMatrix& out) {
    out.resize(units(), own.cols());
    for_tiles(units(), [&](Index first, Index count) {
      std::copy_n(&own(first, 0), count * own.cols(), &out(first, 0));
      with_width(own.cols(), [&](auto width) {
        for (Index row = first; links_.lag && row < first + count; ++row) {
          for (Index sample = 0; sample < width; ++sample)
            out(row, sample) -= lagged(row, sample) * lag[sample];
        }
      });
      blas::multiply(-1, slopes, blas::kTransposed, blas::view(regressors).row_range(first, count),
                     blas::kTransposed, 1, by_samples(out, first, count));
    });
  };
  subtract(responses, lags.by_lag, regressors_, fits.residuals);
  if (!links_.error) return;
  // Mu = My - lag MWy - MXb takes no further pass over M.
  subtract(links_.error == links_.lag ? lags.by_lag : lags.by_error, lags.by_both, lagged_regressors_,
           fits.lagged_residuals);
}

void Model::first_step(const RowMatrix& responses, const Lags& lags, Fits& fits) const {
  fits.coordinates.update(instruments_, links_, responses, lags);
  fits.error.setZero(responses.cols());
  regress(fits, fits.first);
}

void Model::second_step(const RowMatrix& responses, const Lags& lags, Fits& fits) const {
  fits.moment_sigma2.setConstant(responses.cols(), std::numeric_limits<double>::quiet_NaN());
  if (!links_.error) {
    fits.final = fits.first;
    return;
  }
  find_residuals(responses, lags, fits.first, fits);
  const RowMatrix means = mean_products(*links_.error, fits.residuals, fits.lagged_residuals);
  for (Index sample = 0; sample < responses.cols(); ++sample) {
    const auto m = means.col(sample);
    const ErrorEstimate estimate = match_moments({m[0], m[1], m[2], m[3], m[4], m[5]}, trace_, bound_);
    fits.error[sample] = estimate.parameter;
    fits.moment_sigma2[sample] = estimate.sigma2;
  }
  regress(fits, fits.final);
}

void Model::find_variance(const RowMatrix& responses, const Lags& lags, Fits& fits) const {
  find_residuals(responses, lags, fits.final, fits);
  const RowMatrix &own = fits.residuals, &lagged = links_.error ? fits.lagged_residuals : own;
  fits.sigma2.setZero(responses.cols());
  with_width(responses.cols(), [&](auto width) {
    for (Index row = 0; row < units(); ++row) {
      for (Index sample = 0; sample < width; ++sample) {
        const double shock = own(row, sample) - lagged(row, sample) * fits.error[sample];
        fits.sigma2[sample] += shock * shock;
      }
    }
  });
  fits.sigma2 /= static_cast<double>(units());
}

void Model::fit(const RowMatrix& responses, const Lags& lags, Fits& fits) const {
  first_step(responses, lags, fits);
  second_step(responses, lags, fits);
  find_variance(responses, lags, fits);
}

}  // namespace spatialpanel::instrumental
