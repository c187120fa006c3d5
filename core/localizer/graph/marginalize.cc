// The window's normal equations, and the elimination of its nodes from them in turn.
#include <limits>
#include <utility>

#include <Eigen/Cholesky>

#include "core/localizer/graph/window.h"

namespace pilotage::graph {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Wide enough to say nothing. They keep the equations definite before any match, and with no IMU.
constexpr double kUnknownM = 30;
constexpr double kUnknownRad = 1;
constexpr double kUnknownSpeed = 100;

Vector9d ByThrees(double first, double second, double third) {
  return Vector9d{first, first, first, second, second, second, third, third, third};
}
// Of force bias, gyro bias and gravity: at first, and per root second.
Vector9d CalibrationSigmas() { return ByThrees(0.3, 0.02, 0.2); }
Vector9d CalibrationWalks() { return ByThrees(5e-3, 1e-4, 2e-3); }

// The cost e' hessian e / 2 + gradient' e. The errors are those of one or two nodes, then that of
// the calibration.
struct Equations {
  MatrixXd hessian;
  VectorXd gradient;
};

template <int Rows, int Columns>
Equations EquationsOf(const Linearized<Rows, Columns>& rows, double weight = 1) {
  const Eigen::Matrix<double, Rows, Columns> weighted = weight * rows.jacobian;
  return {weighted.transpose().lazyProduct(rows.jacobian),
          weighted.transpose().lazyProduct(rows.residual)};
}

template <int Rows, int Columns>
Equations RobustEquationsOf(const Linearized<Rows, Columns>& rows, double cauchy_scale) {
  return EquationsOf(rows, 1 / (1 + rows.residual.squaredNorm() / Square(cauchy_scale)));
}

// Adds `part`, whose errors are two runs of one length, at `first` and `second`.
void AddHalves(const Equations& part, int first, int second, Equations& sum) {
  const Eigen::Index size = part.gradient.size() / 2;
  const int starts[] = {first, second};
  for (int i = 0; i < 2; ++i) {
    sum.gradient.segment(starts[i], size) += part.gradient.segment(i * size, size);
    for (int j = 0; j < 2; ++j) {
      sum.hessian.block(starts[i], starts[j], size, size) +=
          part.hessian.block(i * size, j * size, size, size);
    }
  }
}

void AddMatches(const Node& node, Equations& sum) {
  for (const MatchFactor& match : node.matches) {
    AddHalves(RobustEquationsOf(match.Evaluate(node.state.map_from_base), kMatchLossScale),
              kPosition, kRotation, sum);
  }
}

Equations PriorEquations(const Window& window) {
  return EquationsOf(window.prior.Evaluate(window.nodes.front().state, window.calibration));
}

// The Schur complement of the first nine errors. If they are not definite, it is not a number.
Equations WithoutFirstNine(const Equations& joint) {
  const Eigen::Index rest = joint.gradient.size() - 9;
  const Eigen::LLT<MatrixXd> first(joint.hessian.topLeftCorner(9, 9));
  MatrixXd gain = first.solve(joint.hessian.topRightCorner(9, rest));
  if (first.info() != Eigen::Success) gain.setConstant(std::numeric_limits<double>::quiet_NaN());
  const MatrixXd hessian =
      joint.hessian.bottomRightCorner(rest, rest) - joint.hessian.bottomLeftCorner(rest, 9) * gain;
  return {(hessian + hessian.transpose()) / 2,
          joint.gradient.tail(rest) - gain.transpose().lazyProduct(joint.gradient.head(9))};
}

// From what is known of node `index` before its own factors, to the same of the next node.
Equations Advance(const Window& window, size_t index, const Equations& known) {
  const Node& node = window.nodes[index];
  const NodeState& next = window.nodes[index + 1].state;
  Equations joint{MatrixXd::Zero(27, 27), VectorXd::Zero(27)};
  if (node.imu) {
    joint =
        RobustEquationsOf(node.imu->Evaluate(node.state, next, window.calibration), kImuLossScale);
  }
  joint.hessian.diagonal().segment(9 + kVelocity, 3).array() += 1 / Square(kUnknownSpeed);
  AddHalves(known, 0, 18, joint);
  AddHalves(EquationsOf(node.odometry->Evaluate(node.state.map_from_base, next.map_from_base)), 0,
            9, joint);
  AddMatches(node, joint);
  return WithoutFirstNine(joint);
}

// Lets the calibration walk: the old one is eliminated in favour of a new one that is tied to it.
Equations AfterWalk(const Equations& known, double duration_s) {
  const MatrixXd tie = (duration_s * CalibrationWalks().cwiseAbs2()).cwiseInverse().asDiagonal();
  Equations walk{MatrixXd(18, 18), VectorXd::Zero(18)};
  walk.hessian << tie, -tie, -tie, tie;
  Equations joint{MatrixXd::Zero(27, 27), VectorXd::Zero(27)};
  AddHalves(known, 9, 0, joint);
  AddHalves(walk, 0, 18, joint);
  return WithoutFirstNine(joint);
}

bool IsDefinite(const Eigen::LLT<MatrixXd>& root) {
  return root.info() == Eigen::Success && root.matrixLLT().allFinite();
}

}  // namespace

void Open(Window& window, Node first) {
  window.calibration << Vector6d::Zero(), 0, 0, -kStandardGravity;
  Eigen::Matrix<double, 18, 1> sigmas;
  sigmas << ByThrees(kUnknownM, kUnknownRad, kUnknownSpeed), CalibrationSigmas();
  window.prior = {first.state,
                  window.calibration,
                  {Eigen::Matrix<double, 18, 1>::Zero(), sigmas.cwiseInverse().asDiagonal()}};
  window.nodes.push_back(std::move(first));
}

bool MarginalizeOldest(Window& window) {
  const TimeNs span = window.nodes[1].sweeps.front().time - window.nodes[0].sweeps.front().time;
  const Equations known = AfterWalk(Advance(window, 0, PriorEquations(window)), Seconds(span));
  const Eigen::LLT<MatrixXd> root(known.hessian);
  if (!IsDefinite(root)) return false;
  window.nodes.pop_front();
  const MatrixXd residual = root.matrixL().solve(MatrixXd(known.gradient));
  window.prior = {
      window.nodes.front().state, window.calibration, {residual, MatrixXd(root.matrixU())}};
  return true;
}

std::optional<Matrix6d> NewestCovariance(const Window& window) {
  Equations known = PriorEquations(window);
  for (size_t i = 0; i + 1 < window.nodes.size(); ++i) known = Advance(window, i, known);
  AddMatches(window.nodes.back(), known);
  const Eigen::LLT<MatrixXd> root(known.hessian);
  if (!IsDefinite(root)) return std::nullopt;
  const MatrixXd columns = root.solve(MatrixXd::Identity(18, 6));
  return Matrix6d(columns.topRows(6));
}

}  // namespace pilotage::graph
