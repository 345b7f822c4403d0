#include "instrumental/generator.hpp"

namespace spatialpanel::instrumental {
namespace {

// (I - parameter W) values
Vector filtered(const std::shared_ptr<const WeightMatrix>& weights, double parameter, const Vector& values,
                const Context& context) {
  if (!weights) return values;
  require(values.size() == weights->size(), "there must be one value per unit");
  Vector result(values.size());
  weights->combine(1, -parameter, values.data(), 1, result.data(), context);
  return result;
}

}  // namespace

Process::Process(const Links& links, const Vector& response, const Vector& residuals, double lag,
                 double error, const Context& context)
    : trend(filtered(links.lag, lag, response, context)),
      shocks(filtered(links.error, error, residuals, context)),
      lag(lag),
      error(error) {
  require(response.size() == residuals.size() && response.size() > 0, "each unit needs a residual");
  trend -= residuals;
  shocks.array() -= shocks.mean();
}

void Process::clip(double lag_limit, double error_limit) {
  lag = std::clamp(lag, -lag_limit, lag_limit);
  error = std::clamp(error, -error_limit, error_limit);
}

Analysis::Analysis(std::shared_ptr<const Neighbours> lag_weights,
                   std::shared_ptr<const Neighbours> error_weights, std::vector<Index> places,
                   const Context& context)
    : lag(std::move(lag_weights)), error(std::move(error_weights)), numbers(std::move(places)) {
  const auto valid = [&](Index number) { return number >= 0 && number < units(); };
  require(std::all_of(numbers.begin(), numbers.end(), valid) && (!lag || lag->size() == units()) &&
              (!error || error->size() == units()),
          "each unit of the weights needs a number");
  const bool shared = error == lag;
  if (lag) lag_family = Filter::analyse(*lag, 1 + shared, context);
  if (error) error_family = shared ? lag_family : Filter::analyse(*error, 1, context);
}

Generator::Generator(const Analysis& analysis)
    : numbers_(analysis.numbers), pool_(Vector::Zero(analysis.units())) {
  if (analysis.lag) lag_.emplace(analysis.lag, analysis.lag_family);
  if (analysis.error) error_.emplace(analysis.error, analysis.error_family);
}

bool Generator::set(Process process, const Context& context) {
  require(process.shocks.size() == pool_.size(), "the process needs one value per unit");
  for (Index row = 0; row < pool_.size(); ++row) pool_[numbers_[row]] = process.shocks[row];
  process_ = std::move(process);
  return std::isfinite(process_->lag + process_->error) && (!lag_ || lag_->update(process_->lag, context)) &&
         (!error_ || error_->update(process_->error, context));
}

void Generator::draw(RandomStream* streams, Index width, double* block, const Context& context) const {
  const Index units = pool_.size();
  for (Index row = 0; row < units; ++row) {
    // Choosing a row's indices first lets their cache misses overlap.
    double* shocks = block + row * width;
    for (Index sample = 0; sample < width; ++sample) {
      shocks[sample] =
          static_cast<double>(static_cast<Index>(streams[sample].ahead(numbers_[row]).below(units)));
    }
    for (Index sample = 0; sample < width; ++sample)
      shocks[sample] = pool_[static_cast<Index>(shocks[sample])];
  }
  for (Index sample = 0; sample < width; ++sample) streams[sample] = streams[sample].ahead(units);
  if (error_) error_->solve(block, width, false, context);
  const Vector& trend = process().trend;
  for (Index row = 0; row < units; ++row) {
    Eigen::Map<Eigen::ArrayXd>(block + row * width, width) += trend[row];
  }
  if (lag_) lag_->solve(block, width, false, context);
}

}  // namespace spatialpanel::instrumental
