// Hands the window to Ceres. The unknowns are errors from the last solution, so they stay small
// however large the map's coordinates are.
#include <algorithm>
#include <utility>
#include <vector>

#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/sized_cost_function.h>
#include <ceres/solver.h>

#include "core/localizer/graph/window.h"

namespace pilotage::graph {
namespace {

// Each node is solved for once more with every node that follows it.
constexpr int kMaxIterations = 2;
// Hardly any damping: it would hold back a shift of the whole window, which is stiff inside.
constexpr double kTrustRadius = 1e10;

// The sizes of the parameter blocks.
constexpr int kPoseBlock = 6;
constexpr int kVelocityBlock = 3;
constexpr int kCalibrationBlock = 9;

using Blocks = const double* const*;

// `evaluate` takes the blocks and returns rows. Their Jacobian is by a further error on top of the
// blocks, which has the same stationary points as one by the blocks themselves.
template <typename Function, int Rows, int... Sizes>
class Cost final : public ceres::SizedCostFunction<Rows, Sizes...> {
 public:
  explicit Cost(Function evaluate) : evaluate_(std::move(evaluate)) {}

  bool Evaluate(Blocks blocks, double* residuals, double** jacobians) const override {
    const auto rows = evaluate_(blocks);
    std::copy_n(rows.residual.data(), Rows, residuals);
    if (jacobians == nullptr) return true;
    int block = 0;
    int column = 0;
    ((Write<Sizes>(rows.jacobian.col(column).data(), jacobians[block++]), column += Sizes), ...);
    return true;
  }

 private:
  template <int Size>
  static void Write(const double* columns, double* out) {
    if (out == nullptr) return;
    Eigen::Map<Eigen::Matrix<double, Rows, Size, Eigen::RowMajor>> jacobian(out);
    jacobian = Eigen::Map<const Eigen::Matrix<double, Rows, Size>>(columns);
  }

  Function evaluate_;
};

template <int Rows, int... Sizes, typename Function>
ceres::CostFunction* NewCost(Function evaluate) {
  return new Cost<Function, Rows, Sizes...>(std::move(evaluate));
}

Pose PoseWith(const Node& node, const double* error) {
  return Plus(node.state.map_from_base, Vector6d(error));
}

NodeState StateWith(const Node& node, Blocks pose_and_velocity) {
  return {PoseWith(node, pose_and_velocity[0]),
          node.state.velocity + Eigen::Vector3d(pose_and_velocity[1])};
}

ceres::Problem::Options ProblemOptions() {
  ceres::Problem::Options options;
  options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  return options;
}

ceres::Solver::Options SolverOptions() {
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;  // no BLAS, so no threads
  options.max_num_iterations = kMaxIterations;
  options.initial_trust_region_radius = kTrustRadius;
  options.max_trust_region_radius = kTrustRadius;
  options.logging_type = ceres::SILENT;
  return options;
}

class WindowProblem {
 public:
  explicit WindowProblem(const Window& window)
      : window_(window), errors_(window.nodes.size(), Vector9d::Zero()) {
    AddPrior();
    for (size_t i = 0; i < window.nodes.size(); ++i) {
      AddMatches(i);
      if (window.nodes[i].odometry) AddOdometry(i);
      if (window.nodes[i].imu) AddImu(i);
    }
  }

  // If Ceres finds no better solution, the errors stay zero.
  void Solve() {
    ceres::Solver::Summary summary;
    ceres::Solve(SolverOptions(), &problem_, &summary);
  }

  const Vector9d& node_error(size_t i) const { return errors_[i]; }
  const Vector9d& calibration_error() const { return calibration_error_; }

 private:
  double* PoseBlock(size_t i) { return errors_[i].data(); }
  double* VelocityBlock(size_t i) { return errors_[i].data() + kVelocity; }

  void AddPrior() {
    problem_.AddResidualBlock(
        NewCost<18, kPoseBlock, kVelocityBlock, kCalibrationBlock>([this](Blocks blocks) {
          return window_.prior.Evaluate(StateWith(window_.nodes.front(), blocks),
                                        window_.calibration + Vector9d(blocks[2]));
        }),
        nullptr, PoseBlock(0), VelocityBlock(0), calibration_error_.data());
  }

  void AddMatches(size_t i) {
    const Node& node = window_.nodes[i];
    for (const MatchFactor& match : node.matches) {
      problem_.AddResidualBlock(NewCost<6, kPoseBlock>([&node, &match](Blocks blocks) {
                                  return match.Evaluate(PoseWith(node, blocks[0]));
                                }),
                                &match_loss_, PoseBlock(i));
    }
  }

  void AddOdometry(size_t i) {
    const auto evaluate = [&node = window_.nodes[i], &next = window_.nodes[i + 1]](Blocks blocks) {
      return node.odometry->Evaluate(PoseWith(node, blocks[0]), PoseWith(next, blocks[1]));
    };
    problem_.AddResidualBlock(NewCost<6, kPoseBlock, kPoseBlock>(evaluate), nullptr, PoseBlock(i),
                              PoseBlock(i + 1));
  }

  void AddImu(size_t i) {
    const auto evaluate = [this, i](Blocks blocks) {
      const Node& node = window_.nodes[i];
      return node.imu->Evaluate(StateWith(node, blocks),
                                StateWith(window_.nodes[i + 1], blocks + 2),
                                window_.calibration + Vector9d(blocks[4]));
    };
    problem_.AddResidualBlock(
        NewCost<9, kPoseBlock, kVelocityBlock, kPoseBlock, kVelocityBlock, kCalibrationBlock>(
            evaluate),
        &imu_loss_, PoseBlock(i), VelocityBlock(i), PoseBlock(i + 1), VelocityBlock(i + 1),
        calibration_error_.data());
  }

  const Window& window_;
  std::vector<Vector9d> errors_;
  Vector9d calibration_error_ = Vector9d::Zero();
  ceres::CauchyLoss match_loss_{kMatchLossScale};
  ceres::CauchyLoss imu_loss_{kImuLossScale};
  ceres::Problem problem_{ProblemOptions()};
};

}  // namespace

void Optimize(Window& window) {
  WindowProblem problem(window);
  problem.Solve();
  for (size_t i = 0; i < window.nodes.size(); ++i) {
    window.nodes[i].state = Shifted(window.nodes[i].state, problem.node_error(i));
  }
  window.calibration += problem.calibration_error();
}

}  // namespace pilotage::graph
