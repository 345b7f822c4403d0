#include "sandwich/kernel_sums.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace spatialpanel {
namespace {

constexpr Index kLeafSize = 24, kLeavesPerTask = 16;
// A pair at just the bandwidth must not depend on rounding.
constexpr double kSlack = 1 + 1e-9;

using Position = Eigen::Array3d;
using Lanes = Eigen::Vector4d;

struct Site {
  Position at;
  Index row;
};

struct Box {
  Position low, high;

  double squared_gap(const Box& other) const {
    return (low - other.high).max(other.low - high).max(0.0).square().sum();
  }
};

// A k-d tree. Its nodes are in preorder, so it is searched by skipping ahead, with no stack.
struct SiteTree {
  struct Node {
    Box box;
    Index first, count;  // of its sites
    Index after;         // the first node that is not below it
  };

  SiteTree(const RowMatrix& points, const Context& context) : sites(points.rows()) {
    for (Index row = 0; row < points.rows(); ++row) {
      sites[row] = {Position::Zero(), row};
      for (Index axis = 0; axis < points.cols(); ++axis) sites[row].at[axis] = points(row, axis);
    }
    split(0, points.rows(), context);
  }

  // The leaves that come within `reach` of `box`.
  void near(const Box& box, double reach, std::vector<const Node*>& found) const {
    found.clear();
    for (Index place = 0; place < static_cast<Index>(nodes.size());) {
      const Node& node = nodes[place];
      const bool close = node.box.squared_gap(box) <= reach * reach;
      if (close && node.count <= kLeafSize) found.push_back(&node);
      place = close ? place + 1 : node.after;
    }
  }

  std::vector<Site> sites;
  std::vector<Node> nodes;
  std::vector<Index> leaves;

 private:
  void split(Index first, Index count, const Context& context) {
    const auto begin = sites.begin() + first, end = begin + count;
    Box box{begin->at, begin->at};
    for (auto site = begin; site != end; ++site) box = {box.low.min(site->at), box.high.max(site->at)};
    const Index place = static_cast<Index>(nodes.size());
    nodes.push_back({box, first, count, 0});
    if (count <= kLeafSize) {
      leaves.push_back(place);
    } else {
      context.check();
      Index axis = 0;
      (box.high - box.low).maxCoeff(&axis);
      std::nth_element(begin, begin + count / 2, end,
                       [axis](const Site& one, const Site& other) { return one.at[axis] < other.at[axis]; });
      split(first, count / 2, context);
      split(first + count / 2, count - count / 2, context);
    }
    nodes[place].after = static_cast<Index>(nodes.size());
  }
};

// The length of the straight line that a bandwidth spans.
double chord_of(double bandwidth, bool spherical) {
  return kSlack * (spherical ? 2 * std::sin(std::min<double>(bandwidth, EIGEN_PI) / 2) : bandwidth);
}

// Turns squared chords into weights, in place.
void weigh_chords(Eigen::Map<Eigen::ArrayXd> values, double bandwidth, bool spherical,
                  DistanceKernel kernel) {
  if (kernel == DistanceKernel::kUniform || bandwidth == 0) {
    values.setOnes();
    return;
  }
  values = values.sqrt();
  if (spherical) values = 2 * (values / 2).min(1.0).asin();
  values = (1 - values / bandwidth).max(0.0);
  if (kernel == DistanceKernel::kParzen) values = 2 * values.cube() - (2 * values - 1).max(0.0).cube();
}

}  // namespace

RowMatrix kernel_sums(const RowMatrix& points, const Vector& bandwidths, bool spherical,
                      DistanceKernel kernel, const RowMatrix& block, const Context& context) {
  const Index size = points.rows(), width = block.cols(), lanes = Lanes::SizeAtCompileTime;
  require(size > 0 && points.cols() <= 3 && points.allFinite(), "points need up to three finite coordinates");
  require(bandwidths.size() == size && (bandwidths.array() >= 0).all(), "each point needs a bandwidth");
  require(block.rows() == size, "each point needs a row of the block");
  const SiteTree tree(points, context);
  // In the tree's order, near points have near rows.
  RowMatrix sorted = RowMatrix::Zero(size, (width + lanes - 1) / lanes * lanes), sums(size, width);
  for (Index site = 0; site < size; ++site) sorted.row(site).head(width) = block.row(tree.sites[site].row);

  context.parallel_ranges(
      static_cast<Index>(tree.leaves.size()), kLeavesPerTask, [&](Index first, Index count) {
        std::vector<const SiteTree::Node*> near;
        std::vector<Index> others;
        std::vector<double> weights;
        for (Index leaf = first; leaf < first + count; ++leaf) {
          context.check();
          const SiteTree::Node& own = tree.nodes[tree.leaves[leaf]];
          const Site *begin = &tree.sites[own.first], *end = begin + own.count;
          double widest = 0;
          for (const Site* site = begin; site != end; ++site)
            widest = std::max(widest, bandwidths[site->row]);
          tree.near(own.box, chord_of(widest, spherical), near);
          others.resize(near.size() * kLeafSize);
          weights.resize(others.size());
          for (const Site* site = begin; site != end; ++site) {
            const Position at = site->at;
            const double bandwidth = bandwidths[site->row], reach = chord_of(bandwidth, spherical);
            Index found = 0;
            for (const SiteTree::Node* node : near) {
              if (node->box.squared_gap({at, at}) > reach * reach) continue;
              // Each candidate is written, and overwritten if too far: a branch here would be mispredicted.
              for (Index other = node->first, last = other + node->count; other < last; ++other) {
                const double squared = (tree.sites[other].at - at).square().sum();
                others[found] = other;
                weights[found] = squared;
                found += squared <= reach * reach;
              }
            }
            weigh_chords({weights.data(), found}, bandwidth, spherical, kernel);
            for (Index column = 0; column < width; column += lanes) {
              Lanes sum = Lanes::Zero();
              for (Index pair = 0; pair < found; ++pair) {
                sum += weights[pair] * Eigen::Map<const Lanes>(&sorted(others[pair], column));
              }
              std::copy_n(sum.data(), std::min(lanes, width - column), &sums(site->row, column));
            }
          }
        }
      });
  return sums;
}

}  // namespace spatialpanel
