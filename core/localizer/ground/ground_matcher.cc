#include "core/localizer/ground/ground_matcher.h"

#include <algorithm>
#include <cmath>

#include <Eigen/Eigenvalues>

#include "core/geometry/shape.h"

namespace pilotage {
namespace {

constexpr int kMargin = kMaxShiftCells + 1;  // as Correlate() needs
constexpr int kHalf = static_cast<int>(kGroundRangeM / kGroundCellSizeM) + kMargin;
constexpr int kSide = 2 * kHalf;
constexpr float kOnGroundM = 0.3F;
constexpr std::size_t kMinCells = 300;
constexpr int kMinReliefCells = 40;

constexpr double kYawStep = Radians(1);
constexpr int kMaxYawSteps = 12;
constexpr std::size_t kYawSample = 3000;
constexpr double kYawFromSigma = Radians(0.25);
constexpr double kYawSigma = Radians(0.3);

// What the histogram cannot show: the raster's own error, and the odometry between the sweeps.
constexpr double kSharedSigmaM = 0.02;
// A histogram this wide is about flat. A mean this near its edge is a peak outside it.
constexpr double kMaxSigmaM = 0.15;
constexpr double kMaxShiftM = 0.85;

Pose Turned(const Pose& pose, double yaw) {
  return MakePose(Exp({0, 0, yaw}) * pose.linear(), pose.translation());
}

Eigen::Matrix2d HeldInformation(const Spread& spread) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix2d> solver;
  solver.computeDirect(spread.covariance);
  Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
  for (int i = 0; i < 2; ++i) {
    const Eigen::Vector2d direction = solver.eigenvectors().col(i);
    const double variance = solver.eigenvalues()[i];
    const bool inside = (direction * direction.dot(spread.mean)).cwiseAbs().maxCoeff() < kMaxShiftM;
    if (variance > Square(kMaxSigmaM) || !inside) continue;
    information += direction * direction.transpose() / (variance + Square(kSharedSigmaM));
  }
  return information;
}

// Where the texture that decided the match lies.
Eigen::Vector3d CentreOfContrast(std::span<const GroundReturn> returns) {
  Eigen::Vector4d sum = Eigen::Vector4d::Zero();
  for (const auto& [position, contrast] : returns) {
    sum += (Square<double>(contrast) + 1e-12) * position.cast<double>().homogeneous();
  }
  return sum.hnormalized();
}

}  // namespace

int HeldDirections(const GroundMatch& match) {
  return static_cast<int>((Extremes(match.information).array() > 1).count());
}

PoseInformation InformationAt(const GroundMatch& match, const Pose& map_from_cloud) {
  PoseInformation information =
      PointInformation(map_from_cloud.linear() * match.point,
                       (map_from_cloud * match.point).head<2>() - match.target, match.information);
  information.hessian(5, 5) += match.yaw_information;
  information.gradient[5] +=
      match.yaw_information * WrapAngle(Yaw(map_from_cloud.linear()) - match.yaw_rad);
  return information;
}

Pose PoseOf(const GroundMatch& match, const Pose& map_from_cloud) {
  Pose pose = Turned(map_from_cloud, match.yaw_rad - Yaw(map_from_cloud.linear()));
  pose.translation().head<2>() += match.target - (pose * match.point).head<2>();
  return pose;
}

struct GroundMatcher::Scores {
  float best = 0;
  float here = 0;
  std::optional<Correlations> log_likelihoods;
};

void GroundMatcher::KeepMapped(std::span<const GroundReturn> returns, const Pose& map_from_cloud,
                               const MapView& map) {
  const Eigen::Isometry3f view_from_cloud =
      (Eigen::Translation3d(-map.origin()) * map_from_cloud).cast<float>();
  mapped_.clear();
  for (const GroundReturn& each : returns) {
    const auto [voxel, from_mean] = map.Find(view_from_cloud * each.position);
    if (voxel != nullptr && std::abs(from_mean.z()) < kOnGroundM) mapped_.push_back(each);
  }
}

void GroundMatcher::Rasterize(std::span<const GroundReturn> returns,
                              const Pose& square_from_cloud) {
  slots_.resize(Square(kSide), -1);
  cells_.clear();
  counts_.clear();
  const Eigen::Isometry3f transform = square_from_cloud.cast<float>();
  for (const auto& [position, contrast] : returns) {
    const Eigen::Vector3f place = transform * position;
    const int x = FloorToInt(place.x() / kGroundCellSizeM);
    const int y = FloorToInt(place.y() / kGroundCellSizeM);
    if (std::min(x, y) < kMargin || std::max(x, y) >= kSide - kMargin) continue;
    int& slot = slots_[x + y * kSide];
    if (slot < 0) {
      slot = static_cast<int>(cells_.size());
      cells_.push_back({x, y, 0, 0});
      counts_.push_back(0);
    }
    counts_[slot] += 1;
    cells_[slot].contrast += (contrast - cells_[slot].contrast) / counts_[slot];
    cells_[slot].relief += (place.z() - cells_[slot].relief) / counts_[slot];
  }
  for (const TextureCell& cell : cells_) slots_[cell.x + cell.y * kSide] = -1;
  KeepRelief(cells_, kSide);
}

GroundMatcher::Scores GroundMatcher::Score(std::span<const GroundReturn> returns,
                                           const Pose& square_from_cloud, const Texture& texture) {
  Rasterize(returns, square_from_cloud);
  Scores scores;
  if (cells_.size() < kMinCells) return scores;
  const auto add = [&](const Correlations& correlations) {
    const std::optional<Correlations> own = LogLikelihoods(correlations, cells_.size());
    if (!own && scores.log_likelihoods) return;
    scores.best = std::max(scores.best, correlations.maxCoeff());
    scores.here = std::max(
        scores.here, correlations.block<3, 3>(kMaxShiftCells - 1, kMaxShiftCells - 1).maxCoeff());
    if (own) {
      scores.log_likelihoods = scores.log_likelihoods ? Blend(*scores.log_likelihoods, *own) : *own;
    }
  };
  add(Correlate(cells_, &TextureCell::contrast, texture.contrast));
  const auto in_relief = std::count_if(cells_.begin(), cells_.end(), [](const TextureCell& cell) {
    return std::abs(cell.relief) > 0.01F;
  });
  if (in_relief >= kMinReliefCells) {
    add(Correlate(cells_, &TextureCell::relief, texture.relief));
  }
  return scores;
}

// Empty if the best heading is at the end of those tried. A sample of the returns is enough.
std::optional<double> GroundMatcher::FindTurn(const Pose& square_from_cloud, const Texture& texture,
                                              double yaw_sigma) {
  std::vector<GroundReturn> sample;
  for (std::size_t i = 0; i < mapped_.size(); i += mapped_.size() / kYawSample + 1) {
    sample.push_back(mapped_[i]);
  }
  const int steps = std::min(kMaxYawSteps, static_cast<int>(3 * yaw_sigma / kYawStep) + 1);
  Eigen::VectorXd bests(2 * steps + 1);
  for (int i = 0; i < bests.size(); ++i) {
    bests[i] = Score(sample, Turned(square_from_cloud, (i - steps) * kYawStep), texture).best;
  }
  int i = 0;
  bests.maxCoeff(&i);
  if (i == 0 || i == 2 * steps) return std::nullopt;
  const double curvature = 2 * bests[i] - bests[i - 1] - bests[i + 1];
  return (i - steps + (bests[i + 1] - bests[i - 1]) / (2 * curvature)) * kYawStep;
}

GroundMatch GroundMatcher::Match(std::span<const GroundReturn> returns, const Pose& map_from_cloud,
                                 const MapView& map, double yaw_sigma) {
  GroundMatch match;
  match.yaw_rad = Yaw(map_from_cloud.linear());
  KeepMapped(returns, map_from_cloud, map);
  if (mapped_.size() < kMinCells) return match;
  const Eigen::Vector2i corner =
      ((map_from_cloud.translation() - map.origin()).head<2>() / kGroundCellSizeM)
          .cast<int>()
          .array() -
      kHalf;
  const Texture& texture = cutter_.Cut(map, corner, kSide);
  Pose square_from_cloud = map_from_cloud;
  square_from_cloud.translation() -= map.origin();
  square_from_cloud.translation().head<2>() -= corner.cast<double>() * kGroundCellSizeM;

  std::optional<double> turn;
  if (yaw_sigma > kYawFromSigma) {
    turn = FindTurn(square_from_cloud, texture, yaw_sigma);
    if (!turn) return match;
  }
  const Scores scores = Score(mapped_, Turned(square_from_cloud, turn.value_or(0)), texture);
  match.cells = static_cast<int>(cells_.size());
  match.correlation = scores.best;
  match.correlation_here = scores.here;
  if (!scores.log_likelihoods) return match;

  const Spread spread = SpreadOf(*scores.log_likelihoods);
  match.point = CentreOfContrast(mapped_);
  match.target = (Turned(map_from_cloud, turn.value_or(0)) * match.point).head<2>() + spread.mean;
  match.information = HeldInformation(spread);
  match.yaw_rad += turn.value_or(0);
  if (turn && HeldDirections(match) > 0) match.yaw_information = 1 / Square(kYawSigma);
  return match;
}

}  // namespace pilotage
