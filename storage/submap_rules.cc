#include "storage/submap_rules.h"

#include <cmath>
#include <utility>

#include <Eigen/Cholesky>
#include <absl/strings/str_cat.h>

#include "core/map/tile.h"
#include "core/status_macros.h"

namespace pilotage {
namespace {

// Some 146 years from the epoch, so that the difference of two times cannot overflow.
constexpr TimeNs kMaxTime = (TimeNs{1} << 62) - 1;
constexpr double kTolerance = 1e-6;

template <typename Vector>
bool IsInBox(const Vector& from_origin) {
  return from_origin.minCoeff() >= 0 && from_origin.x() < change::kSubmapSideM &&
         from_origin.y() < change::kSubmapSideM && from_origin.z() < change::kSubmapHeightM;
}

bool IsRotation(const Eigen::Matrix3d& matrix) {
  return (matrix.transpose() * matrix).isIdentity(kTolerance) && matrix.determinant() > 0;
}

bool IsCovariance(const Matrix6d& matrix) {
  const double largest = matrix.cwiseAbs().maxCoeff();
  if (largest == 0) return true;
  const Matrix6d scaled = matrix / largest;
  return (scaled - scaled.transpose()).isZero(kTolerance) && matrix.diagonal().minCoeff() >= 0 &&
         Eigen::LLT<Matrix6d>(scaled + kTolerance * Matrix6d::Identity()).info() == Eigen::Success;
}

absl::Status CheckTimes(TimeNs begin, TimeNs end) {
  if (begin > end) return MalformedSubmap("it ends before it begins");
  if (begin < -kMaxTime || end > kMaxTime) return MalformedSubmap("its times are out of range");
  if (end - begin > Nanoseconds(change::kMaxSubmapSeconds)) {
    return OversizedSubmap(absl::StrCat("it spans ", Seconds(end - begin), " s and the limit is ",
                                        change::kMaxSubmapSeconds));
  }
  return absl::OkStatus();
}

absl::Status CheckOrigin(const Eigen::Vector3d& origin) {
  if (!origin.allFinite()) return NonFiniteSubmap("its origin");
  if (origin.head<2>().cwiseAbs().maxCoeff() + change::kSubmapSideM > kMaxCoordinateM ||
      std::abs(origin.z()) + change::kSubmapHeightM > kMaxHeightM) {
    return MalformedSubmap("its origin is beyond any map");
  }
  const Eigen::Array3d voxels = origin / double{kVoxelSizeM};
  if ((voxels != voxels.round()).any()) return MalformedSubmap("its origin is off the voxel grid");
  return absl::OkStatus();
}

// Takes the cells of a raster one by one.
class Order {
 public:
  explicit Order(int side) : side_(side) {}

  bool Admits(int x, int y) {
    return x < side_ && y < side_ && std::exchange(last_, x * side_ + y) < x * side_ + y;
  }

 private:
  int side_;
  int last_ = -1;
};

absl::Status CheckPoint(const change::SurfacePoint& point) {
  if (!point.position.allFinite() || !std::isfinite(point.intensity)) {
    return NonFiniteSubmap("a surface point");
  }
  if (!IsInBox(point.position)) return MalformedSubmap("a surface point is outside its box");
  if (point.intensity < 0) return MalformedSubmap("a surface point's intensity is negative");
  return absl::OkStatus();
}

absl::Status CheckSample(const change::GroundSample& sample) {
  if (!std::isfinite(sample.altitude_m) || !std::isfinite(sample.intensity)) {
    return NonFiniteSubmap("a ground sample");
  }
  if (sample.altitude_m < 0 || sample.altitude_m >= change::kSubmapHeightM) {
    return MalformedSubmap("a ground sample is outside its box");
  }
  if (sample.intensity < 0) return MalformedSubmap("a ground sample's intensity is negative");
  if (sample.count == 0) return MalformedSubmap("a ground sample has no returns");
  return absl::OkStatus();
}

}  // namespace

absl::Status MalformedSubmap(const std::string& cause) {
  return absl::DataLossError("the submap is malformed: " + cause);
}

absl::Status NonFiniteSubmap(const std::string& part) {
  return absl::InvalidArgumentError("the submap is non-finite: " + part + " has NaN or infinity");
}

absl::Status OversizedSubmap(const std::string& cause) {
  return absl::ResourceExhaustedError("the submap is oversized: " + cause);
}

absl::Status CheckSubmapPlacement(const change::Submap& submap) {
  RETURN_IF_ERROR(CheckTimes(submap.begin, submap.end));
  RETURN_IF_ERROR(CheckOrigin(submap.origin));
  if (!submap.map_from_base.affine().allFinite()) return NonFiniteSubmap("its pose");
  if (!submap.covariance.allFinite()) return NonFiniteSubmap("its covariance");
  if (!IsInBox(Eigen::Vector3d(submap.map_from_base.translation() - submap.origin))) {
    return MalformedSubmap("its pose is outside its box");
  }
  if (!IsRotation(submap.map_from_base.linear())) {
    return MalformedSubmap("its orientation is not a rotation");
  }
  if (!IsCovariance(submap.covariance)) {
    return MalformedSubmap("its covariance is not symmetric and positive semidefinite");
  }
  return absl::OkStatus();
}

absl::Status CheckSubmapContents(const change::Submap& submap) {
  for (const change::SurfacePoint& point : submap.surface) RETURN_IF_ERROR(CheckPoint(point));
  Order ground(static_cast<int>(change::kSubmapSideM / kGroundCellSizeM));
  for (const change::GroundSample& sample : submap.ground) {
    RETURN_IF_ERROR(CheckSample(sample));
    if (!ground.Admits(sample.x, sample.y)) {
      return MalformedSubmap("its ground samples are out of order or outside its box");
    }
  }
  Order free(change::kSpaceCellsPerSide);
  for (const change::FreeColumn& column : submap.free) {
    if (!free.Admits(column.x, column.y)) {
      return MalformedSubmap("its free columns are out of order or outside its box");
    }
    if (column.layers == 0) return MalformedSubmap("a free column is empty");
  }
  return absl::OkStatus();
}

}  // namespace pilotage
