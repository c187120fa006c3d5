#include "storage/pole_index.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include <absl/strings/str_cat.h>

#include "core/status_macros.h"
#include "pilotage/v1/map.pb.h"
#include "storage/format_version.h"

namespace pilotage {
namespace {

constexpr Format kPoleIndexFormat = {"pole index", 1};

// Like every comparison here, false for NaN. The bounds leave room for rounding.
bool IsSound(const Pole& pole) {
  const auto is_share = [](float value) { return value >= 0 && value < 1.01F; };
  return (pole.centre.array().abs() < 2 * kMaxCoordinateM).all() && pole.lean.allFinite() &&
         std::isfinite(pole.top_m - pole.bottom_m) && pole.bottom_m <= pole.top_m &&
         is_share(pole.radius_m) && is_share(pole.thickness_m) && is_share(pole.stability);
}

absl::StatusOr<std::vector<Pole>> ReadPoles(const v1::PoleIndex& index) {
  const int count = index.x_size();
  if (std::cmp_greater(count, kMaxMapPoles)) return absl::DataLossError("it has too many poles");
  for (const int size : {index.y_size(), index.z_size(), index.lean_x_size(), index.lean_y_size(),
                         index.bottom_size(), index.top_size(), index.radius_size(),
                         index.thickness_size(), index.stability_size()}) {
    if (size != count) return absl::DataLossError("its columns differ in length");
  }
  std::vector<Pole> poles;
  poles.reserve(count);
  for (int i = 0; i < count; ++i) {
    poles.push_back({.centre = {index.x(i), index.y(i), index.z(i)},
                     .lean = {index.lean_x(i), index.lean_y(i)},
                     .bottom_m = index.bottom(i),
                     .top_m = index.top(i),
                     .radius_m = index.radius(i),
                     .thickness_m = index.thickness(i),
                     .stability = index.stability(i)});
    if (!IsSound(poles.back())) {
      return absl::DataLossError(absl::StrCat("pole ", i, " is out of range"));
    }
  }
  return poles;
}

absl::Status OfAnotherMap() {
  return absl::FailedPreconditionError(
      absl::StrCat(kPoleIndexName, " is that of another map or version"));
}

absl::StatusOr<VersionedPoles> Decode(const std::string& map_id, std::string_view encoded) {
  if (encoded.size() > kMaxPoleIndexBytes) return absl::DataLossError("its size is past the limit");
  ASSIGN_OR_RETURN(const std::string_view body, Unseal(kPoleIndexFormat, encoded));
  v1::PoleIndex index;
  if (!index.ParseFromArray(body.data(), static_cast<int>(body.size()))) {
    return absl::DataLossError("it does not parse");
  }
  if (index.map_id() != map_id) return OfAnotherMap();
  ASSIGN_OR_RETURN(std::vector<Pole> poles, ReadPoles(index));
  return VersionedPoles{index.map_version(), std::move(poles)};
}

}  // namespace

absl::StatusOr<std::string> EncodePoleIndex(const MapInfo& map, std::span<const Pole> poles) {
  if (poles.size() > kMaxMapPoles) {
    return absl::InvalidArgumentError(absl::StrCat("the map has ", poles.size(),
                                                   " poles and the limit is ", kMaxMapPoles,
                                                   "; crop the cloud to where vehicles drive"));
  }
  v1::PoleIndex index;
  index.set_map_id(map.id);
  index.set_map_version(map.version);
  for (const Pole& pole : poles) {
    index.add_x(pole.centre.x());
    index.add_y(pole.centre.y());
    index.add_z(pole.centre.z());
    index.add_lean_x(pole.lean.x());
    index.add_lean_y(pole.lean.y());
    index.add_bottom(pole.bottom_m);
    index.add_top(pole.top_m);
    index.add_radius(pole.radius_m);
    index.add_thickness(pole.thickness_m);
    index.add_stability(pole.stability);
  }
  return Seal(kPoleIndexFormat, index.SerializeAsString());
}

absl::StatusOr<std::vector<Pole>> DecodePoleIndex(const MapInfo& map, std::string_view encoded) {
  ASSIGN_OR_RETURN(VersionedPoles index, DecodeAnyPoleIndex(map.id, encoded));
  if (index.map_version != map.version) return OfAnotherMap();
  return std::move(index.poles);
}

absl::StatusOr<VersionedPoles> DecodeAnyPoleIndex(const std::string& map_id,
                                                  std::string_view encoded) {
  absl::StatusOr<VersionedPoles> poles = Decode(map_id, encoded);
  if (!absl::IsDataLoss(poles.status())) return poles;
  return About(absl::StrCat(kPoleIndexName, " is damaged"), poles.status());
}

}  // namespace pilotage
