#include "likelihood/structure.hpp"

#include <cmath>
#include <limits>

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
  require(units() + static_cast<Index>(missing.size()) < std::numeric_limits<int>::max(), "too many gaps");
  require(missing.empty() || !(parts.lag || parts.centre_periods), "this model needs a balanced panel");
  require(!parts.centre_periods || parts.effects == Effects::kFixed, "only fixed effects centre periods");
  require(observations() > 0, "the model leaves no observations");
  context.reserve(8.0 * 16 * static_cast<double>(periods()) * static_cast<double>(periods()));

  const bool needs_filter = parts.error || parts.lag;
  const bool needs_latent = parts.latent_effects() || !missing.empty();
  const int filters = parts.error + parts.lag;
  if (parts.latent_effects() && missing.empty() && !neighbours->symmetrizable()) {
    latent = filter = Filter::analyse(*neighbours, filters + 1, context);
    return;
  }
  // Sparse analyses run side by side. Dense ones each use every thread.
  const bool dense = neighbours->weights.dense();
  const Context inside = dense ? context : context.serial();
  (dense ? context.serial() : context).parallel_for(2, [&](Index task, int) {
    if (task == 0 && needs_latent) latent = std::make_shared<const Family>(latent_family(inside));
    if (task == 1 && needs_filter) filter = Filter::analyse(*neighbours, filters, inside);
  });
}

double Structure::log_jacobian(double log_determinant, double parameter, int order) const {
  // Centring removes the constant, an eigenvector of I - dW with eigenvalue 1 - d.
  if (parts.centre_periods) {
    log_determinant += order == 0 ? -std::log1p(-parameter) : std::pow(1 - parameter, -order);
  }
  return static_cast<double>(free_periods()) * log_determinant;
}

Family Structure::latent_family(const Context& context) const {
  Family family = parts.error ? Family::squared_filter(*neighbours, context)
                              : Family::symmetric_filter(Neighbours(units()));
  if (!missing.empty()) {
    std::vector<int> row_units, row_kinds;
    auto cell = missing.begin();
    for (int unit = 0; unit < units(); ++unit) {
      if (parts.latent_effects()) row_kinds.push_back(0);
      for (; cell != missing.end() && *cell / periods() == unit; ++cell) {
        row_kinds.push_back(static_cast<int>(1 + *cell % periods()));
      }
      row_units.resize(row_kinds.size(), unit);
    }
    // Unless effects are folded into it, the precision across periods is diagonal or tridiagonal.
    Matrix linked = Matrix::Ones(periods() + 1, periods() + 1);
    if (parts.effects == Effects::kPooled || parts.latent_effects()) {
      for (Index one = 1; one <= periods(); ++one) {
        for (Index other = 1; other <= periods(); ++other) {
          linked(one, other) = std::abs(one - other) <= (parts.serial ? 1 : 0);
        }
      }
    }
    family = family.repeated(std::move(row_units), std::move(row_kinds), linked, context);
  }
  family.analyse(1, context);
  return family;
}

}  // namespace spatialpanel
