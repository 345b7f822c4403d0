#include "likelihood/absorbed_columns.hpp"

namespace spatialpanel {
namespace {

// If `ordered`, every row must also ascend, and not be empty.
void require_shape(const SparseRows& matrix, Index rows, Index columns, bool ordered) {
  require(matrix.size() == rows && rows >= 0 && matrix.starts.front() == 0 &&
              matrix.starts.back() == matrix.entries() && matrix.values.size() == matrix.columns.size() &&
              std::is_sorted(matrix.starts.begin(), matrix.starts.end()),
          "a sparse matrix has the wrong shape");
  for (Index row = 0; row < rows; ++row) {
    require(!ordered || matrix.starts[row] < matrix.starts[row + 1], "a column or a group is empty");
    int previous = -1;
    for (Index entry = matrix.starts[row]; entry < matrix.starts[row + 1]; ++entry) {
      require(matrix.columns[entry] > previous && matrix.columns[entry] < columns,
              "an index is out of place");
      if (ordered) previous = matrix.columns[entry];
    }
  }
}

}  // namespace

AbsorbedColumns::AbsorbedColumns(Index unit_count, SparseRows columns, std::vector<SparseRows> to_units,
                                 std::vector<SparseRows> to_groups, Matrix unit_trends)
    : units(unit_count),
      reach(std::move(to_units)),
      links(std::move(to_groups)),
      trends(std::move(unit_trends)),
      columns_(std::move(columns)) {
  require((reach.size() == 1 || reach.size() == 3) && links.size() == reach.size(),
          "the filter has one term or three");
  require(units >= 1 && trends.cols() < periods() && trends.allFinite(), "the trends leave no period");
  for (std::size_t term = 0; term < reach.size(); ++term) {
    require_shape(reach[term], groups(), units, term == 0);
    require_shape(links[term], groups(), groups(), false);
  }
  require_shape(columns_, size(), groups() * periods(), true);
  of_column.resize(size());
  of_group.resize(groups());
  for (int column = 0; column < size(); ++column) {
    std::vector<Profile>& own = of_column[column];
    for (Index entry = columns_.starts[column]; entry < columns_.starts[column + 1]; ++entry) {
      const int group = static_cast<int>(columns_.columns[entry] / periods());
      if (own.empty() || own.back().group != group) own.push_back({column, group, entry, entry});
      ++own.back().end;
    }
    for (const Profile& profile : own) of_group[profile.group].push_back(profile);
  }
}

double AbsorbedColumns::dot(const Profile& profile, const double* values) const {
  const Index origin = profile.group * periods();
  double sum = 0;
  for (Index entry = profile.begin; entry < profile.end; ++entry) {
    sum += columns_.values[entry] * values[columns_.columns[entry] - origin];
  }
  return sum;
}

RowMatrix AbsorbedColumns::group_sums(const double* cells, double spatial, const Context& context) const {
  RowMatrix sums = RowMatrix::Zero(groups(), periods());
  const Index width = periods(), cells_per_group = reach[0].entries() * width / std::max<Index>(groups(), 1);
  context.parallel_ranges(groups(), rows_per_task(cells_per_group), [&](Index first, Index count) {
    for (Index group = first; group < first + count; ++group) {
      double* sum = sums.row(group).data();
      double power = 1;
      for (const SparseRows& term : reach) {
        for (Index entry = term.starts[group]; power != 0 && entry < term.starts[group + 1]; ++entry) {
          const double weight = power * term.values[entry], *unit = cells + term.columns[entry] * width;
          for (Index now = 0; now < width; ++now) sum[now] += weight * unit[now];
        }
        power *= spatial;
      }
    }
  });
  return sums;
}

Vector AbsorbedColumns::loads(const RowMatrix& sums) const {
  Vector result = Vector::Zero(size());
  for (Index column = 0; column < size(); ++column) {
    for (Index entry = columns_.starts[column]; entry < columns_.starts[column + 1]; ++entry) {
      result[column] += columns_.values[entry] * sums.data()[columns_.columns[entry]];
    }
  }
  return result;
}

void AbsorbedColumns::subtract(const Vector& effects, double* cells) const {
  const Index width = periods();
  Vector levels = Vector::Zero(groups() * width);
  for (Index column = 0; column < size(); ++column) {
    for (Index entry = columns_.starts[column]; entry < columns_.starts[column + 1]; ++entry) {
      levels[columns_.columns[entry]] += columns_.values[entry] * effects[column];
    }
  }
  const SparseRows& members = reach[0];
  for (Index group = 0; group < groups(); ++group) {
    for (Index entry = members.starts[group]; entry < members.starts[group + 1]; ++entry) {
      Eigen::Map<Vector>(cells + members.columns[entry] * width, width) -=
          levels.segment(group * width, width);
    }
  }
}

std::vector<int> AbsorbedColumns::colour(Index count) const {
  std::vector<int> colours(groups(), -1);
  std::vector<Index> barred_for(count, -1);
  int next = 0;
  for (Index group = 0; group < groups(); ++group) {
    for (const SparseRows& term : links) {
      for (Index entry = term.starts[group]; entry < term.starts[group + 1]; ++entry) {
        if (const int taken = colours[term.columns[entry]]; taken >= 0) barred_for[taken] = group;
      }
    }
    for (Index tried = 0; count < groups() && tried < count && barred_for[next] == group; ++tried)
      next = (next + 1) % count;
    colours[group] = next;
    next = (next + 1) % count;
  }
  return colours;
}

}  // namespace spatialpanel
