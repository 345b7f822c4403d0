// Everything about a model that does not depend on its data or parameters, analysed once.
#pragma once

#include <optional>

#include "likelihood/absorbed_columns.hpp"
#include "spatial/family.hpp"

namespace spatialpanel {

// The parameters that remain once the coefficients and sigma2 are concentrated out.
enum Parameter { kPhi, kError, kSerial, kLag, kPower, kParameters };
using Parameters = Eigen::Matrix<double, kParameters, 1>;
using ParameterMatrix = Eigen::Matrix<double, kParameters, kParameters>;

enum class Effects { kPooled, kRandom, kKkp, kFixed };

struct Parts {
  Effects effects = Effects::kPooled;
  bool error = false, lag = false, serial = false;
  bool power = false;           // the Box-Cox power is a parameter
  bool period_effects = false;  // a fixed effect for each period, absorbed

  bool has(int parameter) const;
  // Random effects outside the spatial process are the one part that is not a Kronecker product.
  bool latent_effects() const { return effects == Effects::kRandom && error; }
  // The parameters of the Kronecker precision Q.
  std::vector<int> kronecker_parameters() const;
};

class AbsorbedFamily;

// Arrays over cells are row-major, units by periods.
class Structure {
 public:
  // `positions` are the periods' calendar positions; `missing` lists the unobserved cells, ascending.
  // `absorbed` may be null. If it is not, any period effects and missing cells are among its columns.
  Structure(std::shared_ptr<const Neighbours> neighbours, Parts parts, std::vector<Index> positions,
            std::vector<Index> missing, const Context& context,
            std::shared_ptr<const AbsorbedColumns> absorbed = nullptr);

  Index units() const { return neighbours->size(); }
  Index periods() const { return static_cast<Index>(positions.size()); }
  Index cells() const { return units() * periods(); }
  // What is left of each once the fixed effects are removed.
  Index free_units() const { return units() - parts.period_effects; }
  Index free_periods() const { return periods() - (parts.effects == Effects::kFixed) - trends(); }
  Index observations() const {
    return free_units() * free_periods() - static_cast<Index>(missing.size()) -
           (absorbed ? absorbed->size() : 0);
  }
  Index trends() const { return absorbed ? absorbed->trends.cols() : 0; }

  // How many times log|I - dW| enters the likelihood.
  double layers() const { return static_cast<double>(free_periods()); }

  // Whether the period effects are those of a balanced panel, which stand outside K.
  bool centred() const { return parts.period_effects && missing.empty(); }
  // The latent terms are the rows of K, then any centred period effects. Period effects come last either way.
  Index period_terms() const { return centred() ? periods() : parts.period_effects * free_periods(); }
  Index latent_terms() const { return (latent ? latent->size() : 0) + centred() * periods(); }

  // The columns that measure what absorbed effects take from the lag's score: exactly, if one for each group.
  Index lag_probes() const;

  const std::shared_ptr<const Neighbours> neighbours;
  const Parts parts;
  const std::vector<Index> positions, missing;
  const std::shared_ptr<const AbsorbedColumns> absorbed;

  std::shared_ptr<const Family> filter;  // of I - dW, if the model has a spatial term
  // Of K = Z'QZ, if the model has latent terms Z. Rows of kind 0 are unit effects; rows of kind 1 + t are
  // the missing cells, and the effect, of period t.
  std::shared_ptr<const Family> latent;
  // With absorbed columns, the maker of that family's members, and log|D'D| net of any fixed unit terms.
  std::shared_ptr<const AbsorbedFamily> absorbed_family;
  double absorbed_log_determinant = 0;
  // What every row of W sums to, if they agree and the model has a lag and period effects.
  std::optional<double> common_row_sum;

 private:
  Family latent_family(const Context& context) const;
  void analyse_absorbed(const Context& context);
};

}  // namespace spatialpanel
