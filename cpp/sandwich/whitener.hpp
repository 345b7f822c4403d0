// A panel's disturbances turned into innovations that are independent across units.
#pragma once

#include "spatial/neighbours.hpp"
#include "support/autoregression.hpp"

namespace spatialpanel {

// Arrays over cells are row-major, units by periods. Each is filtered by I - error W over units, and by Prais
// and Winsten's L over periods. What a row then has along L1 is its between layer, which holds the unit's
// effect. That layer has a filter and a scale of its own.
class Whitener {
 public:
  Whitener(std::shared_ptr<const Neighbours> neighbours, const std::vector<std::int64_t>& positions,
           double serial, double error, double between_error, double between_scale);

  Index units() const { return neighbours_->size(); }
  Index periods() const { return process_.size(); }

  void whiten(double* cells, const Context& context) const;

  // Whitens each of the arrays in `columns`, less its row of `offsets` in every unit. Returns, with a row per
  // array and a column per unit, the products with `innovations` and the sums of squares.
  std::pair<RowMatrix, RowMatrix> unit_sums(const double* columns, const RowMatrix& offsets,
                                            const double* innovations, const Context& context) const;

 private:
  // W times an array, or zeros if no layer is filtered.
  void lag(const double* cells, double* out, const Context& context) const;
  // Whitens one unit's values in place, given their spatial lag.
  void whiten_row(double* own, const double* lagged) const;

  std::shared_ptr<const Neighbours> neighbours_;
  Autoregression process_;
  double serial_, error_, between_error_, between_scale_;
  // L1 over its length, and the weights that give a row its between layer.
  Vector direction_, weights_;
};

}  // namespace spatialpanel
