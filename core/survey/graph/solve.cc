// Solves the network. Loops and fixes start far weaker than odometry and are tightened in steps.
// Those that the rest can bear are drawn in as that goes on. One that it cannot is then the weakest
// part of its cycle, so the error stays in its own residual, where it is seen and thrown out.
#include <array>

#include <ceres/autodiff_cost_function.h>
#include <ceres/loss_function.h>
#include <ceres/manifold.h>
#include <ceres/normal_prior.h>
#include <ceres/problem.h>
#include <ceres/product_manifold.h>
#include <ceres/solver.h>

#include "core/localizer/state.h"
#include "core/survey/graph/information.h"
#include "core/survey/graph/network.h"

namespace pilotage::survey::graph {
namespace {

constexpr std::array kSlacksM = {100., 30., 10., 3., 1., 0.3, 0.1, 0., 0.};
constexpr double kSlackLeverM = 30;
constexpr double kCauchySigmas = 3;
constexpr double kMaxFixSigmas = 4.5;
constexpr double kMaxLoopSigmas = 5;
// A loop that is out by less does no harm, and is no alias.
constexpr double kMinJudgingSlackM = 0.03;
// Holds what nothing else does where it is.
constexpr double kGaugeSigmaM = 1000;
constexpr double kGaugeSigmaRad = 30;
constexpr double kEarthShiftSigmaM = 10;
constexpr double kDatumSigmaM = 100;

template <typename T>
using Vector3 = Eigen::Matrix<T, 3, 1>;

// A pose's parameters are its position and then its quaternion.
using Parameters = Eigen::Matrix<double, 7, 1>;
using PoseManifold =
    ceres::ProductManifold<ceres::EuclideanManifold<3>, ceres::EigenQuaternionManifold>;

struct LinkCost {
  template <typename T>
  bool operator()(const T* from, const T* to, T* residuals) const {
    const Eigen::Quaternion<T> back = Eigen::Quaternion<T>(from + 3).conjugate();
    const Eigen::Quaternion<T> turn = back * Eigen::Quaternion<T>(to + 3) * undo.cast<T>();
    const Vector3<T> moved = back * Vector3<T>(Vector3<T>(to) - Vector3<T>(from));
    const double twice = turn.w() < T(0) ? -2 : 2;
    for (int row = 0; row < 6; ++row) {
      residuals[row] = T(0);
      for (int i = 0; i < 3; ++i) {
        residuals[row] +=
            root(row, i) * (moved[i] - shift[i]) + root(row, 3 + i) * twice * turn.coeffs()[i];
      }
    }
    return true;
  }

  Eigen::Vector3d shift;
  Eigen::Quaterniond undo;
  Matrix6d root;
};

Eigen::Vector3d Weights(const Fix& fix, double slack_m) {
  const double level = 1 / std::hypot(fix.sigma_m, slack_m);
  return {level, level, fix.has_height ? 1 / std::hypot(2 * fix.sigma_m, slack_m) : 0};
}

struct FixCost {
  template <typename T>
  bool operator()(const T* before, const T* after, const T* earth_shift, T* residuals) const {
    const Vector3<T> early =
        Eigen::Quaternion<T>(before + 3) * Vector3<T>(fix->in_before.cast<T>());
    const Vector3<T> late = Eigen::Quaternion<T>(after + 3) * Vector3<T>(fix->in_after.cast<T>());
    const double share = fix->blend.share;
    for (int i = 0; i < 3; ++i) {
      residuals[i] =
          weights[i] * ((1 - share) * (before[i] + early[i]) + share * (after[i] + late[i]) +
                        earth_shift[i] - fix->measured[i]);
    }
    return true;
  }

  const Fix* fix;
  Eigen::Vector3d weights;
};

Matrix6d Slackened(const Link& loop, double slack_m) {
  return Softened(loop.information, Variances(slack_m, slack_m / kSlackLeverM));
}

class Problem {
 public:
  explicit Problem(Network& network) : network_(network), poses_(network.nodes.size()) {
    for (std::size_t i = 0; i < poses_.size(); ++i) {
      const Node& node = network.nodes[i];
      if (!node.placed) continue;
      poses_[i] << node.pose.translation(),
          Eigen::Quaterniond(node.pose.linear()).normalized().coeffs();
      problem_.AddParameterBlock(poses_[i].data(), 7, new PoseManifold);
    }
    problem_.SetParameterBlockConstant(poses_[kWorld].data());
    const Eigen::Vector3d sigmas(kEarthShiftSigmaM, kEarthShiftSigmaM, kDatumSigmaM);
    problem_.AddResidualBlock(
        new ceres::NormalPrior(sigmas.cwiseInverse().asDiagonal(), ceres::Vector::Zero(3)), nullptr,
        network.earth_shift.data());
    if (!network.has_map) problem_.SetParameterBlockConstant(network.earth_shift.data());
  }

  void AddLink(const Link& link, const Matrix6d& root, ceres::LossFunction* loss) {
    const Pose& measured = link.from_from_to;
    problem_.AddResidualBlock(
        new ceres::AutoDiffCostFunction<LinkCost, 6, 7, 7>(new LinkCost{
            measured.translation(), Eigen::Quaterniond(measured.linear()).conjugate(), root}),
        loss, poses_[link.from].data(), poses_[link.to].data());
  }

  // It also pins the roll about a straight road, which fixes leave free.
  void AddGravity(int index) {
    const Node& node = network_.nodes[index];
    Vector6d variances = Variances(kGaugeSigmaM, kGaugeSigmaRad);
    variances.segment<2>(3).setConstant(Square(node.tilt_sigma_rad));
    AddLink({kWorld, index, LevelPose(node.pose.translation(), Yaw(node.pose.linear()))},
            variances.cwiseInverse().cwiseSqrt().asDiagonal(), nullptr);
  }

  // While there is slack, a whole run of fixes counts as one.
  void AddFix(const Fix& fix, double slack_m) {
    const double slack_share = Square(slack_m) / (Square(slack_m) + Square(fix.sigma_m));
    const double sharing = std::lerp(fix.correlated, fix.run, slack_share);
    problem_.AddResidualBlock(new ceres::AutoDiffCostFunction<FixCost, 3, 7, 7, 3>(
                                  new FixCost{&fix, Weights(fix, slack_m)}),
                              new ceres::ScaledLoss(new ceres::CauchyLoss(kCauchySigmas),
                                                    1 / sharing, ceres::TAKE_OWNERSHIP),
                              poses_[fix.blend.before].data(), poses_[fix.blend.after].data(),
                              network_.earth_shift.data());
  }

  void Solve() {
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
    options.logging_type = ceres::SILENT;
    options.max_num_iterations = 20;
    options.initial_trust_region_radius = 1e12;
    options.function_tolerance = 1e-5;
    options.parameter_tolerance = 1e-14;  // relative to coordinates of up to 1e8 m
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem_, &summary);
    for (std::size_t i = 0; i < poses_.size(); ++i) {
      if (!network_.nodes[i].placed) continue;
      const Eigen::Quaterniond rotation(poses_[i].data() + 3);
      network_.nodes[i].pose = MakePose(rotation.normalized().matrix(), poses_[i].head<3>());
    }
  }

 private:
  Network& network_;
  std::vector<Parameters> poses_;
  ceres::Problem problem_;
};

void SolveWith(double slack_m, Network& network) {
  const auto placed = [&](int node) { return network.nodes[node].placed; };
  Problem problem(network);
  for (int node = kWorld + 1; node < std::ssize(network.nodes); ++node) {
    if (placed(node)) problem.AddGravity(node);
  }
  for (const Link& link : network.odometry) {
    if (placed(link.to)) problem.AddLink(link, Root(link.information), nullptr);
  }
  for (const Link& loop : network.loops) {
    if (!loop.used) continue;
    problem.AddLink(loop, Root(Slackened(loop, slack_m)), new ceres::CauchyLoss(kCauchySigmas));
  }
  for (const Fix& fix : network.fixes) {
    if (fix.used && placed(fix.blend.before)) problem.AddFix(fix, slack_m);
  }
  problem.Solve();
}

void Screen(double slack_m, Network& network) {
  for (Link& loop : network.loops) {
    const Vector6d error = Minus(
        network.nodes[loop.from].pose.inverse() * network.nodes[loop.to].pose, loop.from_from_to);
    const Matrix6d information = Slackened(loop, std::max(slack_m, kMinJudgingSlackM));
    loop.used = error.dot(information * error) < Square(kMaxLoopSigmas);
  }
  for (Fix& fix : network.fixes) {
    fix.used = network.Residual(fix).cwiseProduct(Weights(fix, slack_m)).norm() < kMaxFixSigmas;
  }
}

}  // namespace

void Network::Solve() {
  for (Link& loop : loops) loop.used = true;
  for (Fix& fix : fixes) fix.used = true;
  for (const double slack_m : kSlacksM) {
    SolveWith(slack_m, *this);
    Screen(slack_m, *this);
  }
}

}  // namespace pilotage::survey::graph
