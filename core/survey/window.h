// The normal equations of one window of the spline.
#pragma once

#include <optional>
#include <vector>

#include "core/survey/spline.h"

namespace pilotage::survey {

// What is estimated beside the spline, and taken as constant through a window.
struct Slow {
  static constexpr int kForceBias = 0;  // along the base's axes
  static constexpr int kGyroBias = 3;
  static constexpr int kGravity = 6;     // its x and y in the world
  static constexpr int kWheelScale = 8;  // reading over true speed: forward, sideways and turning
  static constexpr int kSize = 11;
  using Vector = Eigen::Matrix<double, kSize, 1>;

  Vector values = Vector::Zero();
  Eigen::MatrixXd covariance;
};

// Residuals on one segment, divided by their sigmas. The columns are the errors of its four
// controls, and then those of Slow.
struct Rows {
  static constexpr int kSlow = 24;
  static constexpr int kColumns = kSlow + Slow::kSize;

  int segment = 0;
  Eigen::Matrix<double, 6, kColumns> jacobian = Eigen::Matrix<double, 6, kColumns>::Zero();
  Vector6d residuals = Vector6d::Zero();
};

// One residual between a pose of the spline and a landmark, which has three parameters.
struct LandmarkRow {
  int pose = 0;  // as AddPose() gave it
  Vector6d by_pose;
  Eigen::Vector3d by_landmark;
  double residual = 0;
  double weight = 0;
};

// The cost of a landmark's parameters, from what has left the window.
struct LandmarkPrior {
  Eigen::Matrix3d hessian = Eigen::Matrix3d::Zero();
  Eigen::Vector3d gradient = Eigen::Vector3d::Zero();
};

class Window {
 public:
  // Over the segments from `first` to the spline's last. Unless `bundle`, landmarks are held.
  Window(const Spline& spline, int first, bool bundle);

  void Add(const Rows& rows);
  int AddPose(const Spline::Sample& sample);
  // The landmark is eliminated at once, by its Schur complement.
  void Add(const std::vector<LandmarkRow>& rows, LandmarkPrior prior);

  // One Gauss-Newton step, with `prior` as the belief in the slow values. The controls that earlier
  // segments share stay. Returns how far it moved a control, or a place 10 m from it, or nothing
  // if the equations have no solution.
  std::optional<double> Step(const Slow& prior, Spline& spline, Slow& slow);

 private:
  struct PoseSums {
    int at = 0;
    Eigen::Vector4d weights;
    Matrix6d hessian = Matrix6d::Zero();
    Vector6d gradient = Vector6d::Zero();
  };

  void Flush();

  int first_;
  bool bundle_;
  Eigen::Index size_;        // of the controls' errors
  Eigen::MatrixXd hessian_;  // its lower half
  Eigen::VectorXd gradient_;
  std::vector<PoseSums> poses_;
  Eigen::MatrixXd eliminated_;  // three columns a landmark, until they are flushed
  int columns_ = 0;
};

}  // namespace pilotage::survey
