#include "spatial/determinant.hpp"

namespace spatialpanel {
namespace {

constexpr Index kRowsPerTask = 8192;

using Rows = Eigen::Map<RowMatrix, 0, Eigen::OuterStride<>>;

// out = symmetric * block, for a matrix given by its lower triangle.
void multiply_symmetric(const Family& family, const Vector& entries, const Rows& block, Rows out,
                        const Context& context) {
  const Index width = block.cols();
  if (family.dense) {
    const Matrix columns = block;
    Matrix product(family.size(), width);
    tiles::multiply_symmetric(1.0, blas::view(entries.data(), family.size(), family.size()),
                              blas::view(columns), blas::view(product), context);
    out = product;
    return;
  }
  const SparseRows& pattern = family.pattern;
  for (Index row = 0; row < pattern.size(); ++row) {
    const Index diagonal = pattern.starts[row + 1] - 1;
    const double* own = block.row(row).data();
    double* sum = out.row(row).data();
    for (Index side = 0; side < width; ++side) sum[side] = entries[diagonal] * own[side];
    for (Index entry = pattern.starts[row]; entry < diagonal; ++entry) {
      const double value = entries[entry];
      const double* other = block.row(pattern.columns[entry]).data();
      double* other_sum = out.row(pattern.columns[entry]).data();
      for (Index side = 0; side < width; ++side) {
        sum[side] += value * other[side];
        other_sum[side] += value * own[side];
      }
    }
  }
}

}  // namespace

Vector Determinant::entries(const Member& member, const Context& context) const {
  const Family& family = *family_;
  const SparseRows& pattern = family.pattern;
  if (member.listed.size()) return member.listed;
  if (family.dense) {
    const auto& [constant, linear, quadratic] = member.powers;
    return family.dense->combined({constant(0) + member.ridge, linear(0), quadratic(0)}, context);
  }
  Vector result(pattern.entries());
  context.parallel_ranges(family.size(), kRowsPerTask, [&](Index first, Index count) {
    for (Index row = first; row < first + count; ++row) {
      const int kind = family.kinds[row];
      for (Index entry = pattern.starts[row]; entry < pattern.starts[row + 1]; ++entry) {
        const Index slot = member.slot(kind, family.kinds[pattern.columns[entry]]);
        result[entry] = member.powers[0](slot) * family.constant_term(row, entry) +
                        member.powers[1](slot) * family.linear[entry] +
                        member.powers[2](slot) * family.quadratic[entry];
      }
      if (kind == 0) result[pattern.starts[row + 1] - 1] += member.ridge;
    }
  });
  return result;
}

bool Determinant::update(const Member& member, const Context& context) {
  if (current_ == member) return true;
  current_.reset();
  inverse_sums_.reset();
  if (!factor_.factorise(entries(member, context), context)) return false;
  current_ = member;
  return true;
}

double Determinant::trace(const Member& direction, const Context& context) {
  const Family& family = *family_;
  const SparseRows& pattern = family.pattern;
  if (direction.listed.size()) {
    if (!inverse_sums_) {
      Vector inverse = 2 * factor_.selected_inverse(context);
      for (Index row = 0; row < pattern.size(); ++row) inverse[pattern.starts[row + 1] - 1] /= 2;
      inverse_sums_.emplace(std::move(inverse));
    }
    return inverse_sums_->listed.dot(direction.listed);
  }
  if (!inverse_sums_ && family.dense) {
    const DenseTerms::Shares sums = family.dense->traces(factor_.selected_inverse(context), context);
    inverse_sums_.emplace(Matrix::Ones(1, 1), sums[0], sums[1], sums[2]);
  }
  const Index slots = direction.powers[0].size();
  if (!inverse_sums_) {
    const Vector inverse = factor_.selected_inverse(context);
    const Matrix sums = context.parallel_sum(family.size(), kRowsPerTask / 4, [&](Index first, Index count) {
      Matrix part = Matrix::Zero(slots, 3);
      for (Index row = first; row < first + count; ++row) {
        const int kind = family.kinds[row];
        for (Index entry = pattern.starts[row]; entry < pattern.starts[row + 1]; ++entry) {
          const int column = pattern.columns[entry];
          const Index slot = direction.slot(kind, family.kinds[column]);
          const double value = column == row ? inverse[entry] : 2 * inverse[entry];
          part(slot, 0) += value * family.constant_term(row, entry);
          part(slot, 1) += value * family.linear[entry];
          part(slot, 2) += value * family.quadratic[entry];
        }
      }
      return part;
    });
    inverse_sums_ = direction;
    for (int power = 0; power < 3; ++power) inverse_sums_->powers[power].reshaped() = sums.col(power);
  }
  double trace = 0;
  for (int power = 0; power < 3; ++power) {
    trace += inverse_sums_->powers[power].cwiseProduct(direction.powers[power]).sum();
  }
  return trace;
}

Matrix Determinant::second_traces(const std::vector<Member>& directions, bool ridge, const Probes& probes,
                                  const Context& context) const {
  const Family& family = *family_;
  const Index size = family.size(), count = static_cast<Index>(directions.size());
  const Index colours = std::min(probes.count, size);
  std::vector<Vector> values;
  for (const Member& direction : directions) values.push_back(entries(direction, context));
  // The block holds each D_j z, then z, then E z where that differs from z.
  const bool mixed =
      ridge && std::any_of(family.kinds.begin(), family.kinds.end(), [](int kind) { return kind; });
  const Index parts = count + 1 + mixed;

  Matrix traces = Matrix::Zero(count + ridge, count + ridge);
  for (Index first = 0; first < colours; first += Probes::kPerSolve) {
    const Index width = std::min(Probes::kPerSolve, colours - first);
    const Buffer block(size * parts * width), scratch(size * width);
    const auto part = [&](Index index) {
      return Rows(block.data() + index * width, size, width, Eigen::OuterStride<>(parts * width));
    };
    std::fill_n(block.data(), block.size(), 0.0);
    probes.each_sign(family, first, width, [&](Index row, Index probe, double sign) {
      part(count)(row, probe) = sign;
      if (mixed && family.kinds[row] == 0) part(count + 1)(row, probe) = sign;
    });
    for (Index j = 0; j < count; ++j) multiply_symmetric(family, values[j], part(count), part(j), context);
    factor_.solve(block.data(), parts * width, context);

    Rows product(scratch.data(), size, width, Eigen::OuterStride<>(width));
    for (Index j = 0; j < count; ++j) {
      context.check();
      multiply_symmetric(family, values[j], part(count), product, context);
      for (Index k = 0; k < count; ++k) traces(j, k) += product.cwiseProduct(part(k)).sum();
      if (!ridge) continue;
      if (mixed) multiply_symmetric(family, values[j], part(parts - 1), product, context);
      traces(count, j) = traces(j, count) += product.cwiseProduct(part(parts - 1)).sum();
    }
    if (!ridge) continue;
    probes.each_sign(family, first, width,
                     [&](Index row, Index probe, double sign) { part(parts - 1)(row, probe) -= sign; });
    for (Index row = 0; row < size; ++row) {
      if (family.kinds[row] == 0) traces(count, count) += part(parts - 1).row(row).squaredNorm();
    }
  }
  return (traces + traces.transpose()) / 2;
}

}  // namespace spatialpanel
