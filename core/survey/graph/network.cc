#include "core/survey/graph/network.h"

#include <cmath>
#include <limits>
#include <queue>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "core/survey/graph/information.h"

namespace pilotage::survey::graph {
namespace {

// In looking for loops, no fix is taken to be better than this.
constexpr double kFixDoubtM = 1;
constexpr double kFixDoubtRad = 0.02;
// Stands for what a link does not tell.
constexpr double kUnheldM = 10;
constexpr double kUnheldRad = 0.3;

struct Hop {
  int to;
  double shift_variance;
  double turn_variance;
};

}  // namespace

Matrix6d Root(const Matrix6d& information) {
  const Matrix6d symmetric = (information + information.transpose()) / 2;
  const Eigen::SelfAdjointEigenSolver<Matrix6d> solver(symmetric);
  return solver.eigenvalues().cwiseMax(0).cwiseSqrt().asDiagonal() *
         solver.eigenvectors().transpose();
}

Matrix6d Softened(const Matrix6d& information, const Vector6d& variances) {
  const Matrix6d root = Root(information);
  const Matrix6d inner = Matrix6d::Identity() + root * variances.asDiagonal() * root.transpose();
  return root.transpose() * inner.llt().solve(root);
}

Matrix6d CovarianceOf(const Matrix6d& information, const Vector6d& prior) {
  Matrix6d sum = information;
  sum.diagonal() += prior.cwiseInverse();
  return sum.llt().solve(Matrix6d::Identity().eval());
}

Eigen::Vector3d Network::Antenna(const Fix& fix) const {
  const auto& [before, after, share] = fix.blend;
  return (1 - share) * (nodes[before].pose * fix.in_before) +
         share * (nodes[after].pose * fix.in_after);
}

Eigen::Vector3d Network::Residual(const Fix& fix) const {
  Eigen::Vector3d residual = fix.measured - earth_shift - Antenna(fix);
  if (!fix.has_height) residual.z() = 0;
  return residual;
}

// Dijkstra's search, where a link costs the variance that it adds to the position of `node`.
std::vector<Uncertainty> Network::UncertaintyOf(int node, bool by_fixes) const {
  std::vector<std::vector<Hop>> hops(nodes.size());
  const auto join = [&](int from, int to, double shift_variance, double turn_variance) {
    const double lever = (nodes[to].pose.translation() - nodes[node].pose.translation()).norm();
    shift_variance += turn_variance * Square(lever);
    hops[from].push_back({to, shift_variance, turn_variance});
    hops[to].push_back({from, shift_variance, turn_variance});
  };
  for (const std::vector<Link>* links : {&odometry, &loops}) {
    for (const Link& link : *links) {
      if (!link.used) continue;
      const Matrix6d covariance = CovarianceOf(link.information, Variances(kUnheldM, kUnheldRad));
      join(link.from, link.to, covariance(0, 0) + covariance(1, 1), covariance(5, 5));
    }
  }
  int last = kWorld;
  for (const Fix& fix : fixes) {
    if (!by_fixes || !fix.used || fix.blend.before == last) continue;
    last = fix.blend.before;
    if (nodes[last].placed)
      join(kWorld, last, Square(kFixDoubtM + fix.sigma_m), Square(kFixDoubtRad));
  }

  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::vector<Uncertainty> found(nodes.size(), {kInfinity, kInfinity});
  const auto further = [](const Hop& a, const Hop& b) {
    return a.shift_variance > b.shift_variance;
  };
  std::priority_queue<Hop, std::vector<Hop>, decltype(further)> queue;
  queue.push({node, 0, 0});
  while (!queue.empty()) {
    const Hop reached = queue.top();
    queue.pop();
    if (std::isfinite(found[reached.to].shift_m)) continue;
    found[reached.to] = {std::sqrt(reached.shift_variance), std::sqrt(reached.turn_variance)};
    for (const Hop& hop : hops[reached.to]) {
      if (std::isfinite(found[hop.to].shift_m)) continue;
      queue.push({hop.to, reached.shift_variance + hop.shift_variance,
                  reached.turn_variance + hop.turn_variance});
    }
  }
  return found;
}

}  // namespace pilotage::survey::graph
