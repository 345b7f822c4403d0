#include "likelihood/gaps.hpp"

namespace spatialpanel {
namespace {

// The coefficients of 1, d and d^2 in an entry.
struct Terms {
  double constant, linear, quadratic;
};

class Builder {
 public:
  Builder(const Structure& structure, const Context& context)
      : structure_(structure),
        context_(context),
        reach_(structure.parts.serial ? 1 : 0),
        first_row_(structure.units() + 1, 0) {
    const Index periods = structure.periods();
    auto cell = structure.missing.begin();
    for (int unit = 0; unit < structure.units(); ++unit) {
      if (structure.parts.effects != Effects::kPooled) family_.kinds.push_back(0);
      for (; cell != structure.missing.end() && *cell / periods == unit; ++cell) {
        family_.kinds.push_back(static_cast<int>(1 + *cell % periods));
      }
      family_.units.resize(family_.kinds.size(), unit);
      first_row_[unit + 1] = static_cast<int>(family_.kinds.size());
    }
  }

  void link_units() {
    const Parts& parts = structure_.parts;
    const Neighbours& neighbours = *structure_.neighbours;
    Family base = parts.error ? Family::squared_filter(neighbours, context_)
                              : Family::symmetric_filter(Neighbours(structure_.units()));
    if (base.dense) base = base.listed(context_);
    for (int row = 0; row < first_row_.back(); ++row) {
      const int unit = family_.units[row], kind = family_.kinds[row];
      for (Index entry = base.pattern.starts[unit]; entry < base.pattern.starts[unit + 1]; ++entry) {
        const int near = base.pattern.columns[entry];
        each_linked_row(kind, near, row + 1, [&](int other) {
          const int other_kind = family_.kinds[other];
          if (parts.latent_effects() || (kind > 0 && other_kind > 0)) {
            return add(other, {near == unit ? 1.0 : 0.0, base.linear[entry], base.quadratic[entry]});
          }
          if (near == unit) return add(other, {1, 0, 0});
          if (kind == other_kind) return;
          const double weight =
              kind == 0 ? neighbours.weights.at(unit, near) : neighbours.weights.at(near, unit);
          if (weight != 0) add(other, {0, -weight, 0});
        });
      }
      end_row();
    }
  }

  // A period's dummy is on every unit, so its entries are those of B1, B'B1 and 1'B'B1.
  void link_periods() {
    const Index units = structure_.units();
    const Vector ones = Vector::Ones(units);
    Vector out = Vector::Zero(units), in = out, returned = out;
    if (structure_.parts.error) {
      const Neighbours& neighbours = *structure_.neighbours;
      neighbours.weights.combine(0, 1, ones.data(), 1, out.data(), context_);
      neighbours.transposed.combine(0, 1, ones.data(), 1, in.data(), context_);
      neighbours.transposed.combine(0, 1, out.data(), 1, returned.data(), context_);
    }
    const Terms whole{static_cast<double>(units), -2 * out.sum(), out.squaredNorm()};
    const int first_kind = static_cast<int>(1 + structure_.periods() - structure_.free_periods());
    for (int kind = first_kind; kind <= structure_.periods(); ++kind) {
      const int row = static_cast<int>(family_.kinds.size());
      for (int unit = 0; unit < units; ++unit) {
        each_linked_row(kind, unit, row, [&](int other) {
          const bool filtered = family_.kinds[other] == 0 && !structure_.parts.latent_effects();
          add(other, filtered ? Terms{1, -out[unit], 0} : Terms{1, -out[unit] - in[unit], returned[unit]});
        });
      }
      if (reach_ > 0 && kind > first_kind) add(row - 1, whole);
      add(row, whole);
      family_.units.push_back(0);
      family_.kinds.push_back(kind);
      end_row();
    }
  }

  Family finish() { return std::move(family_); }

 private:
  // Visits the rows of `unit` before `end` that the precision over periods links to a row of `kind`.
  template <class Visit>
  void each_linked_row(int kind, int unit, int end, const Visit& visit) const {
    const std::vector<int>& kinds = family_.kinds;
    int other = first_row_[unit];
    end = std::min(end, first_row_[unit + 1]);
    if (other >= end) return;
    if (kinds[other] == 0) visit(other++);
    if (kind > 0) {
      other = static_cast<int>(std::lower_bound(kinds.begin() + other, kinds.begin() + end, kind - reach_) -
                               kinds.begin());
    }
    for (; other < end && (kind == 0 || kinds[other] <= kind + reach_); ++other) visit(other);
  }

  void add(int column, const Terms& terms) {
    family_.add(column, terms.linear, terms.quadratic);
    family_.constant.push_back(terms.constant);
  }

  void end_row() {
    family_.end_row();
    if (family_.size() % 64 == 1) family_.check_size(context_);
  }

  const Structure& structure_;
  const Context& context_;
  const int reach_;
  std::vector<int> first_row_;
  Family family_;
};

}  // namespace

Family family_with_gaps(const Structure& structure, const Context& context) {
  Builder builder(structure, context);
  builder.link_units();
  if (structure.parts.period_effects) builder.link_periods();
  return builder.finish();
}

}  // namespace spatialpanel
