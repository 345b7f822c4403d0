#include "likelihood/structure.hpp"

#include <cmath>
#include <limits>

#include "likelihood/absorbed_family.hpp"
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
                     std::vector<Index> gaps, const Context& context,
                     std::shared_ptr<const AbsorbedColumns> effects)
    : neighbours(std::move(links)),
      parts(model),
      positions(std::move(calendar)),
      missing(std::move(gaps)),
      absorbed(std::move(effects)) {
  const auto ascending = [](const std::vector<Index>& values) {
    return std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end();
  };
  require(!positions.empty() && ascending(positions), "positions must ascend");
  require(missing.empty() || (ascending(missing) && missing.front() >= 0 && missing.back() < cells()),
          "missing cells must ascend within the panel");
  require(units() + periods() + static_cast<Index>(missing.size()) < std::numeric_limits<int>::max(),
          "too many gaps");
  require(missing.empty() || !parts.lag, "this model needs a balanced panel");
  if (absorbed) {
    require(absorbed->units == units() && absorbed->periods() == periods() && missing.empty() &&
                !parts.period_effects && (parts.effects == Effects::kFixed || !trends()),
            "the absorbed columns do not fit the model");
  }
  require(!absorbed || absorbed->size() > 0 || !parts.latent_effects(), "there is no absorbed column");
  require(observations() > 0, "the model leaves no observations");
  if (parts.lag && parts.period_effects) {
    const Vector ones = Vector::Ones(units());
    Vector sums(units());
    neighbours->weights.combine(0, 1, ones.data(), 1, sums.data(), context);
    if (sums.maxCoeff() - sums.minCoeff() <= 1e-12 * std::abs(sums[0])) common_row_sum = sums.mean();
  }

  const bool needs_filter = parts.error || parts.lag;
  const bool absorbs = absorbed && absorbed->size() > 0;
  const bool needs_latent = !absorbs && (parts.latent_effects() || !missing.empty());
  const int filters = parts.error + parts.lag;
  if (needs_latent && missing.empty() && !neighbours->symmetrizable()) {
    latent = filter = Filter::analyse(*neighbours, filters + 1, context);
    return;
  }
  // Sparse analyses run side by side. Dense ones, and the dissection of gaps, each use every thread.
  const bool in_turn = neighbours->weights.dense() || !missing.empty();
  const Context inside = in_turn ? context : context.serial();
  (in_turn ? context.serial() : context).parallel_for(2, [&](Index task, int) {
    if (task == 0 && needs_latent) latent = std::make_shared<const Family>(latent_family(inside));
    if (task == 0 && absorbs) analyse_absorbed(inside);
    if (task == 1 && needs_filter) filter = Filter::analyse(*neighbours, filters, inside);
  });
}

void Structure::analyse_absorbed(const Context& context) {
  absorbed_family = std::make_shared<const AbsorbedFamily>(absorbed, *neighbours, parts, context);
  latent = absorbed_family->family;
  const Parts plain{parts.effects == Effects::kFixed ? Effects::kFixed : Effects::kPooled};
  const AbsorbedFamily products(absorbed, *neighbours, plain, context);
  const TimePrecision time(*this, 0, 0);
  Determinant factor(products.family);
  require(factor.update(products.member(time, time.derivative({}), 0, 0, {1, 0, 0}, 0, context), context),
          "the absorbed columns must have full rank");
  absorbed_log_determinant = factor.log();
}

// A probe costs a solve with the filter, and one with K for each period.
Index Structure::lag_probes() const {
  if (!absorbed_family) return 0;
  const double work = static_cast<double>(periods() * (latent->symbolic->factor_size + latent->size()));
  const double affordable =
      std::min(4e6 / static_cast<double>(units()), (units() <= 2000 ? 2e9 : 3e8) / work);
  if (static_cast<double>(absorbed->groups()) <= affordable) return absorbed->groups();
  // Once groups must share probes, a few keep neighbours apart nearly as well as many.
  const Index fewest = parts.latent_effects() ? 4 : 8;
  return std::min(absorbed->groups(), std::max(fewest, static_cast<Index>(affordable / 8)));
}

Family Structure::latent_family(const Context& context) const {
  Family family =
      missing.empty() ? Family::squared_filter(*neighbours, context) : family_with_gaps(*this, context);
  family.analyse(1, context, missing.empty() ? Ordering::kQuick : Ordering::kThorough);
  return family;
}

}  // namespace spatialpanel
