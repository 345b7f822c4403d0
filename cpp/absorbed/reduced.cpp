#include "absorbed/reduced.hpp"

#include <numeric>

namespace spatialpanel::absorbed {
namespace {

constexpr double kRidge = 1e-12;
constexpr Index kFirstSteps = 64, kMostSteps = Index{1} << 20;

}  // namespace

Reduced::Reduced(const std::vector<Part>& leading, const std::vector<Part>& remaining,
                 const Context& context) {
  const auto count = static_cast<Index>(remaining.size());
  for (Index part = 0; part < count; ++part) remaining[part].cross(remaining.data(), part, links_, context);
  for (const Part& part : leading) part.cross(remaining.data(), count, shared_, context);

  // A unit that never moves only adds to the diagonal, and most units never do.
  base_ = diagonal_ = Vector::Ones(links_.size());
  std::vector<Index> starts{0};
  Index kept = 0;
  for (Index row = 0; row < shared_.size(); ++row) {
    const Index begin = shared_.starts[row], end = shared_.starts[row + 1];
    for (Index entry = begin; entry < end; ++entry) {
      const int column = shared_.columns[entry];
      const double value = shared_.values[entry];
      diagonal_[column] -= value * value;
      if (end - begin == 1) {
        base_[column] -= value * value;
      } else {
        shared_.columns[kept] = column;
        shared_.values[kept++] = value;
      }
    }
    if (end - begin > 1) starts.push_back(kept);
  }
  shared_.starts = std::move(starts);
  shared_.columns.resize(kept);
  shared_.values.resize(kept);
  diagonal_ = diagonal_.cwiseMax(1e-6);
}

Vector Reduced::times(const Vector& effects) const {
  Vector result = base_.cwiseProduct(effects);
  for (Index row = 0; row < size(); ++row) {
    double sum = 0;
    for (Index entry = links_.starts[row]; entry < links_.starts[row + 1]; ++entry) {
      sum += links_.values[entry] * effects[links_.columns[entry]];
      result[links_.columns[entry]] += links_.values[entry] * effects[row];
    }
    result[row] += sum;
  }
  for (Index row = 0; row < shared_.size(); ++row) {
    const Index begin = shared_.starts[row], end = shared_.starts[row + 1];
    double sum = 0;
    for (Index entry = begin; entry < end; ++entry) {
      sum += shared_.values[entry] * effects[shared_.columns[entry]];
    }
    for (Index entry = begin; entry < end; ++entry) {
      result[shared_.columns[entry]] -= shared_.values[entry] * sum;
    }
  }
  return result;
}

// Conjugate gradients. False if the steps run out.
bool Reduced::iterate(Vector& residual, Vector& solution, double goal, Index steps,
                      const Context& context) const {
  Vector direction = Vector::Zero(size());
  double previous = 1;
  for (; residual.norm() > goal; --steps) {
    if (!steps) return false;
    context.check();
    Vector scaled = factor_ ? residual : residual.cwiseQuotient(diagonal_);
    if (factor_) factor_->solve(scaled.data(), 1, context);
    const double product = residual.dot(scaled);
    direction = scaled + product / previous * direction;
    previous = product;
    const Vector image = times(direction) + kRidge * direction;
    const double curvature = direction.dot(image);
    if (!(curvature > 0)) break;  // Only rounding is left.
    solution += product / curvature * direction;
    residual -= product / curvature * image;
  }
  return true;
}

// Well-connected factors take few steps, and would fill a Cholesky factor. Poorly connected ones take many,
// and have a sparse factor. So it is made once it costs about as much as the steps have.
void Reduced::solve(Matrix& loads, const Vector& floors, const Context& context) {
  const Vector goals = floors.cwiseMax(1e-8 * loads.colwise().norm().transpose());
  Matrix residuals = loads;
  loads.setZero();
  const Context inside = context.serial();
  std::vector<char> done(loads.cols(), false);
  for (Index steps = kFirstSteps; steps <= kMostSteps; steps *= 2) {
    context.parallel_for(loads.cols(), [&](Index column, int) {
      if (done[column]) return;
      Vector residual = residuals.col(column), solution = loads.col(column);
      done[column] = iterate(residual, solution, goals[column], steps, inside);
      residuals.col(column) = residual;
      loads.col(column) = solution;
    });
    const auto open = std::count(done.begin(), done.end(), false);
    if (!open) return;
    const auto step = static_cast<double>(shared_.entries() + links_.entries() + 4 * size());
    if (!factor_ && !too_large_) factorise_within(step * static_cast<double>(steps * open), context);
  }
  throw std::runtime_error("the projection off the absorbed effects did not converge");
}

void Reduced::factorise_within(double work, const Context& context) {
  if (!symbolic_) {
    double products = 0;
    for (Index row = 0; row < shared_.size(); ++row) {
      const auto length = static_cast<double>(shared_.starts[row + 1] - shared_.starts[row]);
      products += length * length;
    }
    const double entries = std::min(products, static_cast<double>(size()) * size()) / 2 + links_.entries();
    if (products + 20 * entries > work) return;
    try {
      context.afford(100 * entries);
      explicit_ = lower_triangle(context);
      symbolic_ = std::make_shared<Symbolic>(explicit_, 1, context);
    } catch (const TooLarge&) {
      too_large_ = true;
      return;
    }
  }
  double operations = 0;
  for (const Supernode& node : symbolic_->nodes) operations += node.parent < 0 ? node.subtree_work : 0;
  if (operations > 50 * work) return;  // Dense blocks run that much faster than sparse products.
  factor_.emplace(symbolic_);
  Vector entries = Eigen::Map<const Vector>(explicit_.values.data(), explicit_.entries());
  for (double ridge = kRidge; ridge < 1; ridge *= 100) {
    for (Index row = 0; row < size(); ++row) entries[explicit_.starts[row + 1] - 1] += ridge;
    if (factor_->factorise(entries, context)) return;
  }
  throw std::runtime_error("the products of the absorbed effects cannot be factorised");
}

SparseRows Reduced::lower_triangle(const Context& context) const {
  std::vector<std::vector<std::pair<Index, double>>> holders(size());
  for (Index row = 0; row < shared_.size(); ++row) {
    for (Index entry = shared_.starts[row]; entry < shared_.starts[row + 1]; ++entry) {
      holders[shared_.columns[entry]].emplace_back(row, shared_.values[entry]);
    }
  }
  SparseRows lower;
  std::vector<int> seen_by(size(), -1);
  Vector sums(size());
  for (int row = 0; row < size(); ++row) {
    context.check();
    const auto add = [&](const SparseRows& from, Index source, double scale) {
      for (Index entry = from.starts[source]; entry < from.starts[source + 1]; ++entry) {
        const int column = from.columns[entry];
        if (column > row) continue;
        if (seen_by[column] != row) {
          seen_by[column] = row;
          sums[column] = 0;
          lower.columns.push_back(column);
        }
        sums[column] += scale * from.values[entry];
      }
    };
    seen_by[row] = row;
    sums[row] = base_[row];
    lower.columns.push_back(row);
    add(links_, row, 1);
    for (const auto& [holder, value] : holders[row]) add(shared_, holder, -value);
    std::sort(lower.columns.begin() + lower.starts.back(), lower.columns.end());
    for (Index entry = lower.starts.back(); entry < lower.entries(); ++entry) {
      lower.values.push_back(sums[lower.columns[entry]]);
    }
    lower.starts.push_back(lower.entries());
  }
  return lower;
}

std::vector<int> Reduced::groups(int first, int count) const {
  require(first >= 0 && count >= 0 && first <= size() - count, "the range lies outside the effects");
  std::vector<int> lowest(count);
  std::iota(lowest.begin(), lowest.end(), 0);
  const auto root = [&](int at) {
    while (lowest[at] != at) at = lowest[at] = lowest[lowest[at]];
    return at;
  };
  const auto inside = [&](Index effect) { return effect >= first && effect < first + count; };
  const auto join = [&](const SparseRows& rows, Index row, int anchor) {
    for (Index entry = rows.starts[row]; entry < rows.starts[row + 1]; ++entry) {
      if (!inside(rows.columns[entry])) continue;
      const int other = root(rows.columns[entry] - first);
      if (anchor < 0) anchor = other;
      lowest[std::max(anchor, other)] = std::min(anchor, other);
      anchor = std::min(anchor, other);
    }
  };
  for (Index row = 0; row < shared_.size(); ++row) join(shared_, row, -1);
  for (int row = 0; row < count; ++row) join(links_, first + row, root(row));
  for (int at = 0; at < count; ++at) lowest[at] = root(at);
  return lowest;
}

}  // namespace spatialpanel::absorbed
