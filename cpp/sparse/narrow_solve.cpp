#include "sparse/narrow_solve.hpp"

#include <algorithm>

namespace spatialpanel::narrow {

using blas::Block;

namespace {

// A strip of kColumns of the panel meets kSides right-hand sides at a time, which together fill the
// registers.
template <int kColumns, int kSides>
struct Strip {
  using Sides = Eigen::Array<double, kSides, 1>;
  using Stored = Eigen::Map<Sides>;

  // The strip starts at the panel's column `first`, and the right-hand sides at `side`.
  static void forward(Block panel, Block own, Block rest, Index first, Index side) {
    Sides solved[kColumns];
    for (int column = 0; column < kColumns; ++column) {
      Sides sum = Stored(&own(side, first + column));
      for (int other = 0; other < column; ++other)
        sum -= panel(first + column, first + other) * solved[other];
      Stored(&own(side, first + column)) = solved[column] = sum * (1 / panel(first + column, first + column));
    }
    const auto subtract = [&](const double* entries, Block block, Index begin) {
      for (Index row = begin; row < block.columns; ++row) {
        Sides sum = Stored(&block(side, row));
        for (int column = 0; column < kColumns; ++column)
          sum -= entries[row + column * panel.stride] * solved[column];
        Stored(&block(side, row)) = sum;
      }
    };
    subtract(&panel(0, first), own, first + kColumns);
    subtract(&panel(0, first) + panel.columns, rest, 0);
  }

  static void backward(Block panel, Block own, Block rest, Index first, Index side) {
    Sides sums[kColumns];
    for (int column = 0; column < kColumns; ++column) sums[column] = Stored(&own(side, first + column));
    const auto subtract = [&](const double* entries, Block block, Index begin) {
      for (Index row = begin; row < block.columns; ++row) {
        const Sides known = Stored(&block(side, row));
        for (int column = 0; column < kColumns; ++column)
          sums[column] -= entries[row + column * panel.stride] * known;
      }
    };
    subtract(&panel(0, first), own, first + kColumns);
    subtract(&panel(0, first) + panel.columns, rest, 0);
    for (int column = kColumns - 1; column >= 0; --column) {
      for (int other = column + 1; other < kColumns; ++other)
        sums[column] -= panel(first + other, first + column) * sums[other];
      Stored(&own(side, first + column)) = sums[column] *= 1 / panel(first + column, first + column);
    }
  }
};

// Calls visit(strip, side) so as to cover `sides` right-hand sides.
template <int kColumns, class Visit>
void each_part(Index sides, const Visit& visit) {
  Index side = 0;
  for (; side + 6 <= sides; side += 6) visit(Strip<kColumns, 6>(), side);
  for (; side + 4 <= sides; side += 4) visit(Strip<kColumns, 4>(), side);
  for (; side + 2 <= sides; side += 2) visit(Strip<kColumns, 2>(), side);
  if (side < sides) visit(Strip<kColumns, 1>(), side);
}

constexpr int kStrip = 4;

// With one right-hand side, the arithmetic runs in vectors down the panel instead.
using Column = Eigen::Map<Vector>;

}  // namespace

void forward(Block panel, Block own, Block rest) {
  std::fill_n(rest.data, rest.rows * rest.columns, 0.0);
  if (own.rows == 1) {
    for (Index column = 0; column < panel.columns; ++column) {
      const double value = own.data[column] /= panel(column, column);
      const Index later = panel.columns - column - 1;
      Column(own.data + column + 1, later) -= value * Column(&panel(column, column) + 1, later);
      Column(rest.data, rest.columns) -= value * Column(&panel(0, column) + panel.columns, rest.columns);
    }
    return;
  }
  Index first = 0;
  const auto visit = [&](auto strip, Index side) { strip.forward(panel, own, rest, first, side); };
  for (; first + kStrip <= panel.columns; first += kStrip) each_part<kStrip>(own.rows, visit);
  for (; first < panel.columns; ++first) each_part<1>(own.rows, visit);
}

void backward(Block panel, Block own, Block rest) {
  if (own.rows == 1) {
    for (Index column = panel.columns - 1; column >= 0; --column) {
      const Index later = panel.columns - column - 1;
      const double known =
          Column(own.data + column + 1, later).dot(Column(&panel(column, column) + 1, later)) +
          Column(rest.data, rest.columns).dot(Column(&panel(0, column) + panel.columns, rest.columns));
      own.data[column] = (own.data[column] - known) / panel(column, column);
    }
    return;
  }
  Index first = panel.columns - 1;
  const auto visit = [&](auto strip, Index side) { strip.backward(panel, own, rest, first, side); };
  for (; (first + 1) % kStrip > 0; --first) each_part<1>(own.rows, visit);
  for (first -= kStrip - 1; first >= 0; first -= kStrip) each_part<kStrip>(own.rows, visit);
}

}  // namespace spatialpanel::narrow
