#include "instrumental/bootstrap.hpp"

#include <limits>

namespace spatialpanel::instrumental {

Bootstrap::Bootstrap(std::shared_ptr<const JStatistic> statistic, Analysis analysis, Process process,
                     std::optional<SecondLevel> second, const Context& context)
    : statistic_(std::move(statistic)),
      analysis_(std::move(analysis)),
      generator_(analysis_),
      second_(second) {
  require(analysis_.units() == statistic_->null().units(), "the generator must have the null's units");
  require(generator_.set(std::move(process), context), "a filter of the generating process is singular");
  if (second_ && second_->likelihood_bounds) {
    const auto [lower, upper] = *second_->likelihood_bounds;
    likelihood_.emplace(statistic_->null(), analysis_, lower, upper, context);
  }
}

// Wide batches share out the cost of each call to BLAS; narrow ones keep a large problem's blocks small.
Index Bootstrap::batch_size(Index units) { return units <= 1000 ? 64 : units <= 300000 ? 16 : 8; }

Index Bootstrap::affordable_workers(Index wanted, const Context& context) const {
  const Index units = statistic_->null().units();
  double bytes = 8.0 * static_cast<double>(units * batch_size(units) * (statistic_->blocks() + 3));
  for (const auto& family : {analysis_.lag_family, analysis_.error_family}) {
    // A worker's own factor, and the likelihood's with its selected inverse.
    if (!second_ || !family) continue;
    bytes += 8.0 * (likelihood_ ? 4 : 2) * static_cast<double>(family->symbolic->factor_size);
  }
  for (;; --wanted) {
    try {
      context.afford(bytes * static_cast<double>(wanted));
      return wanted;
    } catch (const TooLarge&) {
      if (wanted == 1) throw;
    }
  }
}

Matrix Bootstrap::run(std::uint64_t seed, Index first, Index count, const Context& context) {
  const Index width = batch_size(statistic_->null().units());
  require(first >= 0 && first % width == 0 && count >= 1, "replicates must start at a whole batch");
  require(first <= std::numeric_limits<Index>::max() - width - count, "the replicates cannot be numbered");
  context.afford(32.0 * static_cast<double>(count));
  const Index batches = (count + width - 1) / width;
  Matrix statistics(batches * width, second_ ? 2 : 1);
  const Context serial = context.serial();
  std::atomic<Index> next{0};
  const Index workers = affordable_workers(std::min<Index>(context.threads(), batches), context);
  workers_.resize(workers);
  context.parallel_for(workers, [&](Index worker, int) {
    for (Index batch = next++; batch < batches; batch = next++) {
      statistics.middleRows(batch * width, width) =
          run_batch(seed, first + batch * width, workers_[worker], serial);
    }
  });
  return statistics.topRows(count);
}

Matrix Bootstrap::run_batch(std::uint64_t seed, Index first, Worker& worker, const Context& context) const {
  const Index units = statistic_->null().units(), width = batch_size(units);
  std::vector<RandomStream> streams;
  for (Index sample = 0; sample < width; ++sample) streams.emplace_back(seed, first + sample);
  worker.responses.resize(units, width);
  generator_.draw(streams.data(), width, worker.responses.data(), context);
  Matrix statistics(width, second_ ? 2 : 1);
  statistics.col(0) = (*statistic_)(worker.responses, worker.workspace, context);
  if (!second_) return statistics;

  if (!worker.generator) worker.generator.emplace(analysis_);
  for (Index sample = 0; sample < width; ++sample) {
    context.check();
    Vector response = worker.responses.col(sample);
    std::optional<Process> process = refit(response, worker.workspace.fits[0], sample, context);
    if (process && worker.generator->set(std::move(*process), context)) {
      worker.generator->draw(&streams[sample], 1, response.data(), context);
    } else {
      response.setConstant(std::numeric_limits<double>::quiet_NaN());
    }
    worker.responses.col(sample) = response;
  }
  statistics.col(1) = (*statistic_)(worker.responses, worker.workspace, context);
  return statistics;
}

std::optional<Process> Bootstrap::refit(const Vector& response, const Fits& fits, Index sample,
                                        const Context& context) const {
  if (likelihood_) return (*likelihood_)(response, generator_.process(), context);
  const Model& null = statistic_->null();
  const double lag = null.links().lag ? fits.final(null.coefficients() - 1, sample) : 0;
  Process process(null.links(), response, fits.residuals.col(sample), lag, fits.error[sample], context);
  process.clip(second_->lag_limit, second_->error_limit);
  return process;
}

}  // namespace spatialpanel::instrumental
