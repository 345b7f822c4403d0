// The T x T matrices that are sums over units, held by their parts. B, b and c are those of Remainders, G is
// the slope of -B in the serial correlation, and g = G 1.
#pragma once

#include "components/envelope.hpp"
#include "support/blas.hpp"

namespace spatialpanel::components {

// A vector for each pattern, on that pattern's periods.
using ByPattern = std::function<Vector(Index)>;

// band + the sum over patterns of squares_p bb' + mixed_p (gb' + bg'). A part that is absent is empty.
struct PeriodSum {
  Vector band, squares, mixed;
};

// The sum over units of G B^-1 G: `band`, and for t >= s + 2 and its mirror image the sum over patterns of
// later_t earlier_s steps_{s+2} ... steps_{t-1}.
struct FadingSum {
  Vector band, steps;
  std::vector<Vector> later, earlier;
};

// The panel's patterns at one serial correlation.
struct Patterns {
  // Without `linked`, the sums below hold only if that correlation is 0, and none in G may be asked for.
  Patterns(const Panel& panel, double serial, bool linked);

  Index size() const { return static_cast<Index>(remainders.size()); }
  ByPattern weights() const;

  // S, the sum over units of B - (1 - shares_i) bb'/c: what each precision keeps, if it keeps shares_i of the
  // weight on the unit's mean.
  PeriodSum precision(const Vector& shares, const Context& context) const;
  // The sum over units of G, as a band.
  Vector sensitivity() const;
  FadingSum squared_sensitivity() const;

  // A row for each of `count` patterns and a column per period, with zeros where the pattern has none.
  Matrix spread(const ByPattern& vectors, Index first, Index count) const;
  // The T x T sum of left right'.
  Matrix outer_sum(const ByPattern& left, const ByPattern& right, const Context& context) const;
  // `slopes` holds each pattern's g, if the sum has a mixed part.
  Matrix dense(const PeriodSum& sum, const std::vector<Vector>& slopes, const Context& context) const;
  // Whether these patterns have so many of the periods that they are faster spread out for the BLAS.
  bool well_filled(Index first, Index count) const;

  const Panel& panel;
  double serial;
  bool linked;
  std::vector<Remainders> remainders;
  Envelope envelope;
};

constexpr Index kPatternsPerRun = 256;

// out += left right, with each taken in its form. It runs on the context's threads, and can be interrupted.
void add_product(blas::Block left, blas::Form left_form, blas::Block right, blas::Form right_form,
                 Matrix& out, const Context& context);

}  // namespace spatialpanel::components
