#include "sandwich/whitener.hpp"

#include "support/buffer.hpp"

namespace spatialpanel {

Whitener::Whitener(std::shared_ptr<const Neighbours> neighbours, const std::vector<std::int64_t>& positions,
                   double serial, double error, double between_error, double between_scale)
    : neighbours_(std::move(neighbours)),
      process_(positions, serial),
      serial_(serial),
      error_(error),
      between_error_(between_error),
      between_scale_(between_scale),
      direction_(Vector::Ones(process_.size())) {
  require(periods() > 0, "there must be a period");
  process_.whiten(direction_.data());
  direction_.normalize();
  weights_ = direction_;
  process_.whiten_transposed(weights_.data());
}

void Whitener::lag(const double* cells, double* out, const Context& context) const {
  if (error_ == 0 && between_error_ == 0) {
    std::fill_n(out, units() * periods(), 0.0);
  } else {
    neighbours_->weights.combine(0, 1, cells, periods(), out, context);
  }
}

void Whitener::whiten_row(double* own, const double* lagged) const {
  Eigen::Map<Vector> row(own, periods());
  const Eigen::Map<const Vector> around(lagged, periods());
  const double level = weights_.dot(row), lagged_level = weights_.dot(around);
  row -= error_ * around;
  if (serial_ != 0) process_.whiten(own);
  row += (between_scale_ * (level - between_error_ * lagged_level) - (level - error_ * lagged_level)) *
         direction_;
}

void Whitener::whiten(double* cells, const Context& context) const {
  const Buffer lagged(units() * periods());
  lag(cells, lagged.data(), context);
  context.parallel_ranges(units(), rows_per_task(periods()), [&](Index first, Index count) {
    for (Index unit = first; unit < first + count; ++unit) {
      whiten_row(cells + unit * periods(), lagged.data() + unit * periods());
    }
  });
}

std::pair<RowMatrix, RowMatrix> Whitener::unit_sums(const double* columns, const RowMatrix& offsets,
                                                    const double* innovations, const Context& context) const {
  require(offsets.cols() == periods(), "each column needs an offset for every period");
  using Row = Eigen::Map<const Vector>;
  const Vector ones = Vector::Ones(units());
  Vector row_sums(units());
  neighbours_->weights.combine(0, 1, ones.data(), 1, row_sums.data(), context);
  const Buffer lagged(units() * periods());
  RowMatrix products(offsets.rows(), units()), squares(offsets.rows(), units());
  for (Index column = 0; column < offsets.rows(); ++column) {
    const double* cells = columns + column * lagged.size();
    const Row offset(offsets.row(column).data(), periods());
    lag(cells, lagged.data(), context);
    context.parallel_ranges(units(), rows_per_task(periods()), [&](Index first, Index count) {
      Vector own(periods()), around(periods());
      for (Index unit = first; unit < first + count; ++unit) {
        const Index start = unit * periods();
        own = Row(cells + start, periods()) - offset;
        around = Row(lagged.data() + start, periods()) - row_sums[unit] * offset;
        whiten_row(own.data(), around.data());
        products(column, unit) = own.dot(Row(innovations + start, periods()));
        squares(column, unit) = own.squaredNorm();
      }
    });
  }
  return {std::move(products), std::move(squares)};
}

}  // namespace spatialpanel
