// K = Z'QZ for a model with absorbed effects: its pattern, and its entries at any parameters.
#pragma once

#include "likelihood/absorbed_columns.hpp"
#include "likelihood/time_precision.hpp"

namespace spatialpanel {

// The rows are any latent unit effects, and then the absorbed columns. Other unit effects, and unit trends,
// are in the time factor of Q.
class AbsorbedFamily {
 public:
  AbsorbedFamily(std::shared_ptr<const AbsorbedColumns> columns, const Neighbours& neighbours,
                 const Parts& parts, const Context& context);

  const AbsorbedColumns& columns() const { return *columns_; }
  // The number of latent unit effects.
  Index offset() const { return offset_; }

  // The entries for Q = matrix (x) the `order`-th derivative of B'B. They are multiplied by `scales` as they
  // lie in none, one or two of the unit effects, whose diagonal gains `ridge`.
  Member member(const TimePrecision& time, const TimeMatrix& matrix, double spatial, int order,
                const std::array<double, 3>& scales, double ridge, const Context& context) const;

  std::shared_ptr<const Family> family;

 private:
  using Profile = AbsorbedColumns::Profile;

  // Calls visit(other, term, weight) for the profiles, up to its own column, that Q links `profile` to.
  template <class Visit>
  void each_link(const Profile& profile, const Visit& visit) const;

  // Whether Q links a profile to the latent unit effects. Without serial correlation, a contrast is free of
  // them.
  bool meets_units(const Profile& profile) const;

  std::shared_ptr<const AbsorbedColumns> columns_;
  Index offset_, terms_;
  int span_;        // the farthest periods that Q links
  Family squared_;  // of B'B, if the unit effects are latent
};

}  // namespace spatialpanel
