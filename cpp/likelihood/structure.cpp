#include "likelihood/structure.hpp"

#include <cmath>
#include <limits>

#include "likelihood/gaps.hpp"
#include "spatial/filter.hpp"

namespace spatialpanel {

bool Parts::has(int parameter) const {
  const bool present[kParameters] = {effects == Effects::kRandom || effects == Effects::kKkp, error, serial,
                                     lag, power};
  return present[parameter];
}

std::vector<int> Parts::kronecker_parameters() const {
  std::vector<int> parameters;
  for (int parameter : {kPhi, kError, kSerial}) {
    if (has(parameter) && !(parameter == kPhi && latent_effects())) parameters.push_back(parameter);
  }
  return parameters;
}

Structure::Structure(std::shared_ptr<const Neighbours> links, Parts model, std::vector<Index> calendar,
                     std::vector<Index> gaps, const Context& context)
    : neighbours(std::move(links)), parts(model), positions(std::move(calendar)), missing(std::move(gaps)) {
  const auto ascending = [](const std::vector<Index>& values) {
    return std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end();
  };
  require(!positions.empty() && ascending(positions), "positions must ascend");
  require(missing.empty() || (ascending(missing) && missing.front() >= 0 && missing.back() < cells()),
          "missing cells must ascend within the panel");
  require(units() + periods() + static_cast<Index>(missing.size()) < std::numeric_limits<int>::max(),
          "too many gaps");
  require(missing.empty() || !parts.lag, "this model needs a balanced panel");
  require(observations() > 0, "the model leaves no observations");
  if (parts.lag && parts.period_effects) {
    const Vector ones = Vector::Ones(units());
    Vector sums(units());
    neighbours->weights.combine(0, 1, ones.data(), 1, sums.data(), context);
    if (sums.maxCoeff() - sums.minCoeff() <= 1e-12 * std::abs(sums[0])) common_row_sum = sums.mean();
  }

  const bool needs_filter = parts.error || parts.lag;
  const bool needs_latent = parts.latent_effects() || !missing.empty();
  const int filters = parts.error + parts.lag;
  if (parts.latent_effects() && missing.empty() && !neighbours->symmetrizable()) {
    latent = filter = Filter::analyse(*neighbours, filters + 1, context);
    return;
  }
  // Sparse analyses run side by side. Dense ones, and the dissection of gaps, each use every thread.
  const bool in_turn = neighbours->weights.dense() || !missing.empty();
  const Context inside = in_turn ? context : context.serial();
  (in_turn ? context.serial() : context).parallel_for(2, [&](Index task, int) {
    if (task == 0 && needs_latent) latent = std::make_shared<const Family>(latent_family(inside));
    if (task == 1 && needs_filter) filter = Filter::analyse(*neighbours, filters, inside);
  });
}

Family Structure::latent_family(const Context& context) const {
  Family family =
      missing.empty() ? Family::squared_filter(*neighbours, context) : family_with_gaps(*this, context);
  family.analyse(1, context, missing.empty() ? Ordering::kQuick : Ordering::kThorough);
  return family;
}

}  // namespace spatialpanel
