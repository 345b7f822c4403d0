#include "likelihood/absorbed_family.hpp"

#include <utility>

namespace spatialpanel {

template <class Visit>
void AbsorbedFamily::each_link(const Profile& profile, const Visit& visit) const {
  const AbsorbedColumns& columns = *columns_;
  const bool everywhere = span_ >= columns.periods();
  const int first = columns.period(profile.begin) - span_, last = columns.period(profile.end - 1) + span_;
  for (Index term = 0; term < terms_; ++term) {
    const SparseRows& links = columns.links[term];
    for (Index entry = links.starts[profile.group]; entry < links.starts[profile.group + 1]; ++entry) {
      for (const Profile& other : columns.of_group[links.columns[entry]]) {
        if (other.column > profile.column) break;
        if (everywhere || (columns.period(other.begin) <= last && columns.period(other.end - 1) >= first))
          visit(other, term, links.values[entry]);
      }
    }
  }
}

bool AbsorbedFamily::meets_units(const Profile& profile) const {
  double sum = 0;
  for (Index at = profile.begin; offset_ && at < profile.end; ++at) sum += columns_->value(at);
  return offset_ && (span_ > 0 || sum != 0);
}

AbsorbedFamily::AbsorbedFamily(std::shared_ptr<const AbsorbedColumns> absorbed, const Neighbours& neighbours,
                               const Parts& parts, const Context& context)
    : columns_(std::move(absorbed)),
      offset_(parts.latent_effects() ? neighbours.size() : 0),
      terms_(parts.error ? 3 : 1) {
  const AbsorbedColumns& columns = *columns_;
  require(static_cast<Index>(columns.reach.size()) >= terms_, "the absorbed columns lack the filter's terms");
  span_ = parts.effects != Effects::kPooled && !offset_ ? static_cast<int>(columns.periods()) : parts.serial;
  Family made;
  if (offset_) {
    squared_ = Family::squared_filter(neighbours, context);
    if (squared_.dense) squared_ = squared_.listed(context);
    made.pattern = squared_.pattern;
    made.units = squared_.units;
    made.kinds = squared_.kinds;
  }
  std::vector<int>& found = made.pattern.columns;
  std::vector<int> seen_by(offset_ + columns.size(), -1);
  for (int column = 0; column < columns.size(); ++column) {
    made.check_size(context);
    const auto add = [&](Index row) {
      if (std::exchange(seen_by[row], column) != column) found.push_back(static_cast<int>(row));
    };
    add(offset_ + column);
    for (const Profile& profile : columns.of_column[column]) {
      for (Index term = 0; term < terms_ && meets_units(profile); ++term) {
        const SparseRows& reach = columns.reach[term];
        for (Index at = reach.starts[profile.group]; at < reach.starts[profile.group + 1]; ++at)
          add(reach.columns[at]);
      }
      each_link(profile, [&](const Profile& other, Index, double) { add(offset_ + other.column); });
    }
    std::sort(found.begin() + made.pattern.starts.back(), found.end());
    made.end_row();
    const SparseRows& members = columns.reach[0];
    made.units.push_back(members.columns[members.starts[columns.of_column[column][0].group]]);
    made.kinds.push_back(1 + column);
  }
  // The drift's derivatives take a second factor.
  made.analyse(1 + parts.lag, context);
  family = std::make_shared<const Family>(std::move(made));
}

Member AbsorbedFamily::member(const TimePrecision& time, const TimeMatrix& matrix, double spatial, int order,
                              const std::array<double, 3>& scales, double ridge,
                              const Context& context) const {
  const AbsorbedColumns& columns = *columns_;
  const SparseRows& pattern = family->pattern;
  const Member polynomial = Member::polynomial(Matrix::Ones(1, 1), spatial, order);
  const double powers[] = {polynomial.powers[0](0), polynomial.powers[1](0), polynomial.powers[2](0)};
  const Context inside = context.serial();
  const auto image_of = [&](const Vector& values) {
    Vector image(values.size());
    time.apply(matrix, values.data(), 1, image.data(), inside);
    return image;
  };
  Vector entries = Vector::Zero(pattern.entries());
  const double total = scales[2] * image_of(Vector::Ones(time.periods())).sum();
  context.parallel_ranges(offset_, 8192, [&](Index first, Index count) {
    for (Index row = first; row < first + count; ++row) {
      for (Index entry = pattern.starts[row]; entry < pattern.starts[row + 1]; ++entry) {
        entries[entry] = total * (powers[1] * squared_.linear[entry] + powers[2] * squared_.quadratic[entry]);
      }
      entries[pattern.starts[row + 1] - 1] += total * powers[0] + ridge;
    }
  });

  std::vector<Vector> rows(context.threads());
  context.parallel_for(columns.size(), [&](Index column, int worker) {
    Vector& row = rows[worker];
    if (row.size() == 0) row = Vector::Zero(pattern.size());
    for (const Profile& profile : columns.of_column[column]) {
      Vector values = Vector::Zero(time.periods());
      for (Index at = profile.begin; at < profile.end; ++at) values[columns.period(at)] = columns.value(at);
      const Vector image = image_of(values);
      for (Index term = 0; term < terms_ && meets_units(profile); ++term) {
        const SparseRows& reach = columns.reach[term];
        const double level = scales[1] * powers[term] * image.sum();
        for (Index at = reach.starts[profile.group]; at < reach.starts[profile.group + 1]; ++at)
          row[reach.columns[at]] += level * reach.values[at];
      }
      each_link(profile, [&](const Profile& other, Index term, double weight) {
        row[offset_ + other.column] += scales[0] * powers[term] * weight * columns.dot(other, image.data());
      });
    }
    for (Index entry = pattern.starts[offset_ + column]; entry < pattern.starts[offset_ + column + 1];
         ++entry)
      entries[entry] = std::exchange(row[pattern.columns[entry]], 0.0);
  });
  return Member(std::move(entries));
}

}  // namespace spatialpanel
