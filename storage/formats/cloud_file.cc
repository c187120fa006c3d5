#include "storage/formats/cloud_file.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/clouds/las_reader.h"
#include "storage/formats/clouds/ply_reader.h"
#include "storage/formats/pcd_reader.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

using PointVisitor = std::function<void(const MapPoint&)>;

constexpr double kCoarseStepM = 1e-3;  // for floats; from 16 km on
constexpr double kCoarseLasStepM = 0.02;

bool IsPly(std::string_view start) {
  return start.starts_with("ply\n") || start.starts_with("ply\r");
}

bool IsLas(std::string_view start) { return start.starts_with("LASF"); }

absl::StatusOr<std::string> StartOf(const InputFile& file) {
  std::string start;
  RETURN_IF_ERROR(file.Read(0, std::min<std::uint64_t>(file.size(), 4), start).status());
  return start;
}

absl::StatusOr<PointColumns> CheckedColumns(const InputFile& file, const PointLayout& layout) {
  if (layout.points > kMaxCloudPoints) {
    return file.Error(
        absl::StrFormat("its header counts %d points, over the limit of %d; divide it",
                        layout.points, kMaxCloudPoints));
  }
  absl::StatusOr<PointColumns> columns = FindColumns(layout.fields, layout.point_step);
  if (!columns.ok()) return file.Error(std::string(columns.status().message()));
  return columns;
}

std::vector<std::string> DescribeFields(const PointLayout& layout) {
  constexpr auto kNames = std::to_array({"int8", "uint8", "int16", "uint16", "int32", "uint32",
                                         "float32", "float64", "int64", "uint64"});
  std::vector<std::string> fields;
  for (std::size_t i = 0; i < layout.fields.size(); ++i) {
    const PointField& field = layout.fields[i];
    fields.push_back(Printable(field.name) + ":" +
                     kNames[static_cast<int>(layout.declared[i]) - 1]);
    if (field.count > 1) fields.back() += absl::StrFormat("[%d]", field.count);
  }
  return fields;
}

// Finds out whether x and y have been 4-byte floats, even if the file holds more digits now.
class FloatRounding {
 public:
  FloatRounding(const PointLayout& layout, const PointColumns& columns) {
    for (std::size_t i = 0; i < layout.fields.size(); ++i) {
      if (layout.fields[i].offset != columns.x.offset) continue;
      if (layout.declared[i] != ScalarType::kFloat32) continue;
      // Text declared as floats may have more digits, or be floats rounded to a few.
      certain_ = !layout.is_text;
      tolerance_ = 0.45;
    }
  }

  void Add(const Eigen::Vector3d& position) {
    const double reach_m = position.head<2>().cwiseAbs().maxCoeff();
    if (reach_m >= kMaxCoordinateM) return;
    farthest_m_ = std::max(farthest_m_, reach_m);
    if (certain_ || !possible_) return;
    for (const double value : {position.x(), position.y()}) {
      const double step_m = FloatStepM(value);
      if (step_m <= kCoarseStepM) continue;
      ++witnesses_;
      possible_ = possible_ && std::abs(value - static_cast<float>(value)) <= tolerance_ * step_m;
    }
  }

  // 0 if they have not.
  double step_m() const {
    constexpr std::uint64_t kEnoughWitnesses = 200;
    return certain_ || (possible_ && witnesses_ >= kEnoughWitnesses) ? FloatStepM(farthest_m_) : 0;
  }

 private:
  bool certain_ = false;
  bool possible_ = true;
  double tolerance_ = 0;  // in steps
  std::uint64_t witnesses_ = 0;
  double farthest_m_ = 0;
};

// A site measured in degrees is a needle.
bool LooksLikeDegrees(const Eigen::AlignedBox3d& bounds) {
  if (bounds.isEmpty()) return false;
  const double across = bounds.sizes().head<2>().maxCoeff();
  return across > 0 && across < 0.2 && bounds.sizes().z() > std::max(1.0, 50 * across) &&
         bounds.min().head<2>().cwiseAbs().maxCoeff() <= 180;
}

// `finish` sees each point, and may move it.
template <typename Finish>
absl::StatusOr<CloudDescription> ReadPoints(const PointSource& source, const PointColumns& columns,
                                            const Finish& finish, const PointVisitor& visit) {
  CloudDescription cloud;
  cloud.format = source.format;
  cloud.encoding = source.encoding;
  cloud.fields = DescribeFields(source.layout);
  cloud.points = source.layout.points;
  RETURN_IF_ERROR(source.read([&](std::string_view rows) {
    for (; !rows.empty(); rows.remove_prefix(source.layout.point_step)) {
      const char* row = rows.data();
      MapPoint point = {{columns.x.Of(row), columns.y.Of(row), columns.z.Of(row)},
                        columns.intensity ? static_cast<float>(columns.intensity->Of(row)) : 0};
      finish(point.position);
      if (point.position.allFinite()) {
        ++cloud.finite_points;
        cloud.bounds.extend(point.position);
      }
      visit(point);
    }
  }));
  return cloud;
}

absl::StatusOr<CloudDescription> ReadLas(const InputFile& file, const PointVisitor& visit) {
  ASSIGN_OR_RETURN(const LasFile las, OpenLas(file));
  ASSIGN_OR_RETURN(const PointColumns columns, CheckedColumns(file, las.source.layout));
  const auto to_metres = [&](Eigen::Vector3d& position) {
    position = position.array() * las.scale_m + las.offset_m;
  };
  ASSIGN_OR_RETURN(CloudDescription cloud, ReadPoints(las.source, columns, to_metres, visit));
  cloud.coordinate_step_m = las.scale_m.abs().maxCoeff();
  cloud.coordinate_system = las.frame.name;
  cloud.unit_m = las.frame.unit_m.value_or(1);
  cloud.georeference = las.frame.georeference;
  cloud.warnings = las.warnings;
  if (cloud.coordinate_step_m > kCoarseLasStepM) {
    cloud.warnings.push_back(absl::StrFormat(
        "its coordinates are in steps of %.3g m; export the survey again with a scale of 0.001",
        cloud.coordinate_step_m));
  }
  return cloud;
}

absl::StatusOr<PointSource> OpenPcdOrPly(const InputFile& file) {
  ASSIGN_OR_RETURN(const std::string start, StartOf(file));
  return IsPly(start) ? OpenPly(file) : OpenPcd(file);
}

absl::StatusOr<CloudDescription> ReadPcdOrPly(const InputFile& file, const PointVisitor& visit) {
  ASSIGN_OR_RETURN(const PointSource source, OpenPcdOrPly(file));
  ASSIGN_OR_RETURN(const PointColumns columns, CheckedColumns(file, source.layout));
  FloatRounding rounding(source.layout, columns);
  const auto watch = [&](const Eigen::Vector3d& position) {
    if (position.allFinite()) rounding.Add(position);
  };
  ASSIGN_OR_RETURN(CloudDescription cloud, ReadPoints(source, columns, watch, visit));
  cloud.coordinate_step_m = rounding.step_m();
  if (cloud.coordinate_step_m > kCoarseStepM) {
    cloud.warnings.push_back(absl::StrFormat(
        "it has lost precision: its coordinates were rounded to float32, which this far from the "
        "origin steps by %.3g m; export the survey again as LAS, with 8-byte coordinates, or about "
        "a nearer origin",
        cloud.coordinate_step_m));
  }
  return cloud;
}

}  // namespace

double FloatStepM(double distance_m) {
  const auto rounded = static_cast<float>(std::abs(distance_m));
  return std::nextafter(rounded, std::numeric_limits<float>::infinity()) - rounded;
}

bool StartsLikeCloud(std::string_view start) {
  if (IsPly(start) || IsLas(start)) return true;
  if (start.starts_with("\ufeff")) start.remove_prefix(3);
  if (start.starts_with("# .PCD")) return true;
  while (start.starts_with('#')) TakeLine(start);
  return start.starts_with("VERSION ") || start.starts_with("FIELDS ");
}

absl::StatusOr<CloudDescription> ReadCloud(const std::filesystem::path& path,
                                           const PointVisitor& visit) {
  ASSIGN_OR_RETURN(const InputFile file, InputFile::Open(path, "a PCD, PLY or LAS point cloud"));
  ASSIGN_OR_RETURN(const std::string start, StartOf(file));
  ASSIGN_OR_RETURN(CloudDescription cloud,
                   IsLas(start) ? ReadLas(file, visit) : ReadPcdOrPly(file, visit));
  if (LooksLikeDegrees(cloud.bounds)) {
    cloud.warnings.emplace_back("its x and y look like degrees, not metres; project it to UTM");
  }
  for (std::string& warning : cloud.warnings) warning.insert(0, path.string() + ": ");
  return cloud;
}

absl::StatusOr<PackedScan> ReadScan(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const InputFile file, InputFile::Open(path, "a PCD or PLY scan"));
  ASSIGN_OR_RETURN(const PointSource source, OpenPcdOrPly(file));
  const PointLayout& layout = source.layout;
  RETURN_IF_ERROR(CheckedColumns(file, layout).status());
  if (layout.points > kMaxScanBytes / layout.point_step) {
    return file.Error(
        absl::StrFormat("%d points of %d bytes are over the %d MiB of one scan; is this a map?",
                        layout.points, layout.point_step, kMaxScanBytes >> 20));
  }
  PackedScan scan = {layout.fields,
                     layout.point_step,
                     static_cast<std::uint32_t>(layout.points / layout.height),
                     layout.height,
                     {}};
  RETURN_IF_ERROR(source.read([&](std::string_view rows) { scan.data.append(rows); }));
  return scan;
}

}  // namespace pilotage
