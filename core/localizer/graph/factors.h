// The pose graph's unknowns, and the residuals that tie them, whitened and with their Jacobians.
#pragma once

#include <optional>

#include "core/localizer/graph/preintegration.h"
#include "core/localizer/pose_fit.h"
#include "core/localizer/state.h"

namespace pilotage::graph {

// Its error is that of the pose, as in state.h, then that of the velocity.
struct NodeState {
  Pose map_from_base = Pose::Identity();
  // Of the IMU, in its own axes. In the map's, marginalizing would invent knowledge of the heading.
  Eigen::Vector3d velocity = Eigen::Vector3d::Zero();
};
NodeState Shifted(const NodeState& state, const Vector9d& error);

// What all nodes of the window share: force bias and gyro bias in the IMU's axes, then gravity in
// the map's. Gravity takes up a tilted map, and the force bias a tilted mounting.
using Calibration = Vector9d;

template <int Rows, int Columns>
struct Linearized {
  Eigen::Matrix<double, Rows, 1> residual = Eigen::Matrix<double, Rows, 1>::Zero();
  Eigen::Matrix<double, Rows, Columns> jacobian = Eigen::Matrix<double, Rows, Columns>::Zero();
};

// The columns of each Jacobian follow the arguments of Evaluate.

struct OdometryFactor {
  OdometryFactor(Pose measured, double duration_s);
  Linearized<6, 12> Evaluate(const Pose& map_from_start, const Pose& map_from_end) const;

  Pose start_from_end;
  double sigma_m;
  double sigma_rad;
};

class ImuFactor {
 public:
  ImuFactor(Preintegration span, Pose base_from_imu);
  Linearized<9, 27> Evaluate(const NodeState& start, const NodeState& end,
                             const Calibration& calibration) const;

 private:
  Preintegration span_;
  Pose base_from_imu_;
  Matrix9d whiten_;
};

// A sweep's match, carried to a node by the odometry between them.
struct MatchFactor {
  // Empty if the match says nothing, or nothing sane.
  static std::optional<MatchFactor> Make(const PoseInformation& match, const Pose& map_from_base,
                                         const Pose& map_from_node,
                                         const OdometryFactor& from_node);
  Linearized<6, 6> Evaluate(const Pose& map_from_node) const;

  Pose reference;
  Linearized<6, 6> at_reference;
};

// All that has left the window, as a Gaussian on the oldest node and the calibration.
struct PriorFactor {
  Linearized<18, 18> Evaluate(const NodeState& state, const Calibration& calibration) const;

  NodeState reference;
  Calibration reference_calibration = Calibration::Zero();
  Linearized<18, 18> at_reference;
};

}  // namespace pilotage::graph
