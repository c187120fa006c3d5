// Finds where ground returns lie on the map's raster, by paint and by relief (after Wan et al.).
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/localizer/ground/ground_returns.h"
#include "core/localizer/ground/histogram.h"
#include "core/localizer/pose_fit.h"

namespace pilotage {

struct GroundMatch {
  int cells = 0;  // that both the returns and the map have
  // From -1 to 1: at the best shift, and at the best within a cell or two of none.
  double correlation = 0;
  double correlation_here = 0;

  // This point of the cloud lies at `target` on the map. `information` is 0 along a direction
  // that the ground does not hold, such as along a line, and all 0 on bare asphalt.
  Eigen::Vector3d point = Eigen::Vector3d::Zero();
  Eigen::Vector2d target = Eigen::Vector2d::Zero();
  Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
  // The cloud's heading, if it was sought.
  double yaw_rad = 0;
  double yaw_information = 0;
};

// How many directions of x and y the match holds.
int HeldDirections(const GroundMatch& match);
// The match as a cost about a pose.
PoseInformation InformationAt(const GroundMatch& match, const Pose& map_from_cloud);
// The nearest pose that meets the match.
Pose PoseOf(const GroundMatch& match, const Pose& map_from_cloud);

class GroundMatcher {
 public:
  // Looks a metre around the pose, which has about the right height and tilt, and at the headings
  // within three times `yaw_sigma` if that would blur the paint.
  GroundMatch Match(std::span<const GroundReturn> returns, const Pose& map_from_cloud,
                    const MapView& map, double yaw_sigma);

 private:
  struct Scores;
  Scores Score(std::span<const GroundReturn> returns, const Pose& square_from_cloud,
               const Texture& texture);
  std::optional<double> FindTurn(const Pose& square_from_cloud, const Texture& texture,
                                 double yaw_sigma);
  void Rasterize(std::span<const GroundReturn> returns, const Pose& square_from_cloud);
  void KeepMapped(std::span<const GroundReturn> returns, const Pose& map_from_cloud,
                  const MapView& map);

  TextureCutter cutter_;
  std::vector<GroundReturn> mapped_;
  std::vector<int> slots_;  // for each cell of the square, its place in `cells_`, or -1
  std::vector<TextureCell> cells_;
  std::vector<float> counts_;
};

}  // namespace pilotage
