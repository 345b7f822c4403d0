#include "sparse/minimum_degree.hpp"

#include <Eigen/OrderingMethods>

namespace spatialpanel {

std::vector<int> minimum_degree_order(const SparseRows& pattern, const Context& context) {
  constexpr Index kQuickOrderingEntries = 200000;
  // Eigen's routine sums indices and marks, which can overflow 32 bits long before the matrix does.
  struct Job {
    Eigen::SparseMatrix<float, Eigen::ColMajor, Index> upper;
    Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, Index> order;
  };
  const auto job = std::make_shared<Job>();
  job->upper.resize(pattern.size(), pattern.size());
  job->upper.resizeNonZeros(pattern.entries());
  std::copy(pattern.starts.begin(), pattern.starts.end(), job->upper.outerIndexPtr());
  std::copy(pattern.columns.begin(), pattern.columns.end(), job->upper.innerIndexPtr());
  std::fill_n(job->upper.valuePtr(), pattern.entries(), 1.0f);
  const auto run = [job] {
    Eigen::AMDOrdering<Index>()(job->upper.selfadjointView<Eigen::Upper>(), job->order);
  };
  if (pattern.entries() < kQuickOrderingEntries) {
    run();
  } else {
    context.run_abandonable(run);
  }
  std::vector<int> order(pattern.size());
  for (Index step = 0; step < pattern.size(); ++step)
    order[step] = static_cast<int>(job->order.indices()[step]);
  return order;
}

}  // namespace spatialpanel
