// The columns D of a model's absorbed effects, stored once for each group of units that share them.
#pragma once

#include "sparse/rows.hpp"

namespace spatialpanel {

// D = (R (x) I) V, where R marks the units of each group, and a column of V runs over groups and periods.
// Groups may overlap. For region-by-year effects they are the regions, and V is the identity.
class AbsorbedColumns {
 public:
  // The part of a column that lies in one group: a run of the entries of V'.
  struct Profile {
    int column, group;
    Index begin, end;
  };

  // `columns` is V'. `reach` holds R', and in a spatial model -R'(W + W') and R'W'W; `links` holds each of
  // those times R. `trends` are orthonormal columns over the periods that add up to 0, on which each unit has
  // slopes. With them and any fixed unit effects, D must have full rank.
  AbsorbedColumns(Index units, SparseRows columns, std::vector<SparseRows> reach,
                  std::vector<SparseRows> links, Matrix trends);

  Index size() const { return columns_.size(); }
  Index groups() const { return reach[0].size(); }
  Index periods() const { return trends.rows(); }

  int period(Index entry) const { return static_cast<int>(columns_.columns[entry] % periods()); }
  double value(Index entry) const { return columns_.values[entry]; }
  // A profile times values over the periods.
  double dot(const Profile& profile, const double* values) const;

  // R'B'B times an array over the cells, for B = I - spatial W.
  RowMatrix group_sums(const double* cells, double spatial, const Context& context) const;
  // V' times such sums.
  Vector loads(const RowMatrix& sums) const;
  // cells -= D effects
  void subtract(const Vector& effects, double* cells) const;

  // Gives each group one of `count` colours, which differs from its neighbours' if it can.
  std::vector<int> colour(Index count) const;

  const Index units;
  const std::vector<SparseRows> reach, links;
  const Matrix trends;
  // By column and by group. The latter ascend by column.
  std::vector<std::vector<Profile>> of_column, of_group;

 private:
  SparseRows columns_;
};

}  // namespace spatialpanel
