#include "core/survey/window.h"

#include <algorithm>

#include <Eigen/Cholesky>

#include "core/localizer/state.h"

namespace pilotage::survey {
namespace {

constexpr int kBatchColumns = 192;
constexpr double kHeld = 1e14;
constexpr double kDamping = 1;

}  // namespace

Window::Window(const Spline& spline, int first, bool bundle)
    : first_(first),
      bundle_(bundle),
      size_(6 * (std::ssize(spline.controls) - first)),
      hessian_(Eigen::MatrixXd::Zero(size_ + Slow::kSize, size_ + Slow::kSize)),
      gradient_(Eigen::VectorXd::Zero(size_ + Slow::kSize)),
      eliminated_(Eigen::MatrixXd::Zero(size_, kBatchColumns)) {}

void Window::Add(const Rows& rows) {
  const auto index = [&](int column) {
    return column < Rows::kSlow ? 6 * (rows.segment - first_) + column
                                : size_ + column - Rows::kSlow;
  };
  for (int a = 0; a < Rows::kColumns; ++a) {
    gradient_[index(a)] += rows.jacobian.col(a).dot(rows.residuals);
    for (int b = a; b < Rows::kColumns; ++b) {
      hessian_(index(b), index(a)) += rows.jacobian.col(a).dot(rows.jacobian.col(b));
    }
  }
}

int Window::AddPose(const Spline::Sample& sample) {
  poses_.push_back({.at = 6 * (sample.segment - first_), .weights = sample.weights});
  return static_cast<int>(poses_.size()) - 1;
}

void Window::Add(const std::vector<LandmarkRow>& rows, LandmarkPrior prior) {
  for (const LandmarkRow& row : rows) {
    PoseSums& pose = poses_[row.pose];
    const Vector6d weighted = row.weight * row.by_pose;
    pose.hessian.noalias() += weighted * row.by_pose.transpose();
    pose.gradient += weighted * row.residual;
    prior.hessian.noalias() += row.weight * row.by_landmark * row.by_landmark.transpose();
    prior.gradient += row.weight * row.residual * row.by_landmark;
  }
  if (!bundle_) return;
  prior.hessian.diagonal().array() += kDamping;
  const Eigen::Matrix3d root = Eigen::Matrix3d(prior.hessian.llt().matrixL()).inverse();
  auto columns = eliminated_.middleCols<3>(columns_);
  for (const LandmarkRow& row : rows) {
    const PoseSums& pose = poses_[row.pose];
    const Eigen::Matrix<double, 6, 3> shared =
        row.by_pose * (row.weight * (root * row.by_landmark)).transpose();
    for (int j = 0; j < 4; ++j) columns.middleRows<6>(pose.at + 6 * j) += pose.weights[j] * shared;
  }
  gradient_.head(size_) -= columns.lazyProduct((root * prior.gradient).eval());
  columns_ += 3;
  if (columns_ == kBatchColumns) Flush();
}

void Window::Flush() {
  hessian_.topLeftCorner(size_, size_).selfadjointView<Eigen::Lower>().rankUpdate(eliminated_, -1);
  eliminated_.setZero();
  columns_ = 0;
}

std::optional<double> Window::Step(const Slow& prior, Spline& spline, Slow& slow) {
  Flush();
  for (const PoseSums& pose : poses_) {
    for (int a = 0; a < 4; ++a) {
      gradient_.segment<6>(pose.at + 6 * a) += pose.weights[a] * pose.gradient;
      for (int b = a; b < 4; ++b) {
        hessian_.block<6, 6>(pose.at + 6 * b, pose.at + 6 * a) +=
            pose.weights[a] * pose.weights[b] * pose.hessian;
      }
    }
  }
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(Slow::kSize, Slow::kSize);
  const Eigen::MatrixXd information = prior.covariance.llt().solve(identity);
  hessian_.bottomRightCorner(Slow::kSize, Slow::kSize) += information;
  gradient_.tail(Slow::kSize) += information.lazyProduct(slow.values - prior.values);
  hessian_.diagonal().head(size_).array() += kDamping;
  // In the first window, one control holds the frame.
  hessian_.diagonal().segment(first_ == 0 ? 6 : 0, first_ == 0 ? 6 : 18).array() += kHeld;

  Eigen::MatrixXd sides = Eigen::MatrixXd::Zero(gradient_.size(), Slow::kSize + 1);
  sides.bottomLeftCorner(Slow::kSize, Slow::kSize) = identity;
  sides.col(Slow::kSize) = -gradient_;
  const Eigen::LLT<Eigen::MatrixXd> factors(hessian_);
  const Eigen::MatrixXd solved = factors.solve(sides);
  if (factors.info() != Eigen::Success || !solved.allFinite()) return std::nullopt;

  double furthest_m = 0;
  for (Eigen::Index at = 0; at < size_; at += 6) {
    const Vector6d step = solved.block<6, 1>(at, Slow::kSize);
    Pose& control = spline.controls[first_ + at / 6];
    control = Plus(control, step);
    // The outermost controls have little effect, and little holds them.
    if (at >= 6 && at < size_ - 12) {
      furthest_m = std::max(furthest_m, step.head<3>().norm() + 10 * step.tail<3>().norm());
    }
  }
  slow.values += solved.bottomRightCorner<Slow::kSize, 1>();
  slow.covariance = solved.bottomLeftCorner(Slow::kSize, Slow::kSize);
  return furthest_m;
}

}  // namespace pilotage::survey
