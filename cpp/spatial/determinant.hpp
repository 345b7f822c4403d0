// A factorised member K of a family, and the traces that make up the derivatives of log|K|.
#pragma once

#include <optional>

#include "sparse/cholesky.hpp"
#include "spatial/family.hpp"
#include "support/random.hpp"

namespace spatialpanel {

// Probe vectors with random signs, one per colour of Neighbours::colour.
struct Probes {
  Probes(const Neighbours& neighbours, Index count, std::uint64_t seed, const Context& context)
      : count(count), seed(seed), colours(neighbours.colour(count, context)) {}

  // Calls visit(row, probe - first, sign) for each entry of `width` probes over the rows of `family`.
  template <class Visit>
  void each_sign(const Family& family, Index first, Index width, const Visit& visit) const {
    RandomStream random(seed, 0);
    for (Index row = 0; row < family.size(); ++row) {
      const Index colour =
          count >= family.size() ? row : (colours[family.units[row]] + family.kinds[row]) % count;
      const double sign = random.sign();
      if (colour >= first && colour < first + width) visit(row, colour - first, sign);
    }
  }

  static constexpr Index kPerSolve = 32;

  Index count;
  std::uint64_t seed;
  std::vector<int> colours;
};

class Determinant {
 public:
  explicit Determinant(std::shared_ptr<const Family> family)
      : family_(std::move(family)), factor_(family_->symbolic) {}

  const Family& family() const { return *family_; }

  // Factorises, unless this member already is. False if it is not positive definite.
  bool update(const Member& member, const Context& context);

  double log() const { return factor_.log_determinant(); }
  void solve(double* block, Index width, const Context& context) const {
    factor_.solve(block, width, context);
  }

  // The entries of K^-1 on the family's pattern.
  Vector selected_inverse(const Context& context) const { return factor_.selected_inverse(context); }

  // tr(K^-1 direction), exactly, for a direction with no ridge. One selected inversion serves them all.
  double trace(const Member& direction, const Context& context);

  // tr(K^-1 D_j K^-1 D_k) for each pair of directions, exact when there are as many probes as rows. With
  // `ridge`, a last row and column hold tr(E K^-1 D_j K^-1) and |E - E K^-1 E|^2, where E marks kind 0.
  Matrix second_traces(const std::vector<Member>& directions, bool ridge, const Probes& probes,
                       const Context& context) const;

 private:
  Vector entries(const Member& member, const Context& context) const;

  std::shared_ptr<const Family> family_;
  Cholesky factor_;
  std::optional<Member> current_;
  std::optional<Member> inverse_sums_;  // the selected inverse, summed against each term by kinds
};

}  // namespace spatialpanel
