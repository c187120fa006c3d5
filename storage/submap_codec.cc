#include "storage/submap_codec.h"

#include <cmath>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/submap.pb.h"
#include "storage/format_version.h"
#include "storage/submap_columns.h"
#include "storage/submap_rules.h"

namespace pilotage {
namespace {

constexpr Format kSubmapFormat = {"submap", 1};
constexpr int kCovarianceEntries = 21;

absl::Status CheckSize(std::string_view encoded) {
  if (encoded.size() <= kMaxSubmapBytes) return absl::OkStatus();
  return OversizedSubmap(
      absl::StrCat("it has ", encoded.size(), " bytes and the limit is ", kMaxSubmapBytes));
}

void WritePlacement(const change::Submap& submap, v1::PackedSubmap& packed) {
  packed.set_begin_ns(submap.begin);
  packed.set_end_ns(submap.end);
  for (int i = 0; i < 3; ++i) {
    packed.add_origin(submap.origin[i]);
    packed.add_position(submap.map_from_base.translation()[i]);
  }
  const Eigen::Quaterniond orientation =
      Eigen::Quaterniond(submap.map_from_base.linear()).normalized();
  for (const double value : orientation.coeffs()) packed.add_orientation(value);
  for (int row = 0; row < 6; ++row) {
    for (int column = row; column < 6; ++column) {
      packed.add_covariance(submap.covariance(row, column));
    }
  }
}

absl::Status ReadPlacement(const v1::PackedSubmap& packed, change::Submap& submap) {
  if (packed.origin_size() != 3 || packed.position_size() != 3 || packed.orientation_size() != 4 ||
      packed.covariance_size() != kCovarianceEntries) {
    return MalformedSubmap("its origin, pose or covariance has the wrong number of entries");
  }
  submap.begin = packed.begin_ns();
  submap.end = packed.end_ns();
  submap.origin = Eigen::Vector3d(packed.origin().data());
  const Eigen::Quaterniond orientation(packed.orientation().data());
  if (!orientation.coeffs().allFinite()) return NonFiniteSubmap("its pose");
  if (std::abs(orientation.norm() - 1) > 1e-6) {
    return MalformedSubmap("its orientation is not a rotation");
  }
  submap.map_from_base = MakePose(orientation.normalized().toRotationMatrix(),
                                  Eigen::Vector3d(packed.position().data()));
  for (int row = 0, entry = 0; row < 6; ++row) {
    for (int column = row; column < 6; ++column) {
      submap.covariance(row, column) = submap.covariance(column, row) = packed.covariance(entry++);
    }
  }
  return CheckSubmapPlacement(submap);
}

}  // namespace

absl::StatusOr<std::string> EncodeSubmap(const change::Submap& submap) {
  RETURN_IF_ERROR(CheckSubmapPlacement(submap));
  RETURN_IF_ERROR(CheckSubmapContents(submap));
  v1::PackedSubmap packed;
  WritePlacement(submap, packed);
  RETURN_IF_ERROR(WriteColumns(submap, packed));
  std::string encoded = Seal(kSubmapFormat, packed.SerializeAsString());
  RETURN_IF_ERROR(CheckSize(encoded));
  return encoded;
}

absl::StatusOr<change::Submap> DecodeSubmap(std::string_view encoded) {
  RETURN_IF_ERROR(CheckSize(encoded));
  const absl::StatusOr<std::string_view> body = Unseal(kSubmapFormat, encoded);
  if (absl::IsUnimplemented(body.status())) return body.status();
  if (!body.ok()) return MalformedSubmap(std::string(body.status().message()));
  v1::PackedSubmap packed;
  if (!packed.ParseFromArray(body->data(), static_cast<int>(body->size()))) {
    return MalformedSubmap("it does not parse");
  }
  change::Submap submap;
  RETURN_IF_ERROR(ReadPlacement(packed, submap));
  RETURN_IF_ERROR(ReadColumns(packed, submap));
  return submap;
}

}  // namespace pilotage
