#include "storage/formats/clouds/las_reader.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <initializer_list>
#include <map>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"

namespace pilotage {
namespace {

using enum ScalarType;

constexpr std::uint64_t kOldHeaderBytes = 227;
constexpr std::uint64_t kHeaderBytes = 375;  // from version 1.4
constexpr std::uint32_t kMaxRecords = 1 << 16;
constexpr std::uint64_t kMaxRecordBytes = 1 << 20;  // of the records that are read
constexpr std::size_t kExtraFieldBytes = 192;
constexpr int kWebMercator = 3857;

enum RecordId : std::uint16_t {
  kExtraFields = 4,
  kWkt = 2112,
  kGeoKeys = 34735,
  kGeoDoubles = 34736,
  kGeoText = 34737,
};
using Records = std::map<int, std::string>;

struct Header {
  int minor_version = 0;
  bool prefers_wkt = false;
  std::uint64_t size = 0;
  std::uint64_t body_position = 0;
  std::uint32_t records = 0;
  int point_format = 0;
  std::uint32_t point_bytes = 0;
  std::uint64_t points = 0;
  Eigen::Array3d scale;
  Eigen::Array3d offset;
  std::uint64_t late_records_position = 0;  // those after the points
  std::uint32_t late_records = 0;
};

std::string_view UpToNul(std::string_view text) { return text.substr(0, text.find('\0')); }

absl::Status CheckHeader(const InputFile& file, const Header& header) {
  if (header.point_format >= 64) {
    return file.Error(
        "this is LAZ, compressed LAS; unpack it first, with `laszip -i IN.laz -o OUT.las` or `pdal "
        "translate IN.laz OUT.las`");
  }
  if (header.point_format > 10) {
    return file.Error(absl::StrFormat("point format %d is not one of LAS's 0 to 10; copy it again",
                                      header.point_format));
  }
  if (header.size < kOldHeaderBytes || header.body_position < header.size ||
      header.body_position > file.size()) {
    return file.Error(absl::StrFormat(
        "damaged or cut short: it has %d bytes, a header of %d, and points from byte %d; copy it "
        "again",
        file.size(), header.size, header.body_position));
  }
  if (!header.scale.allFinite() || !header.offset.allFinite() || (header.scale == 0).any()) {
    return file.Error("damaged: a scale is 0, or a scale or offset is not finite; copy it again");
  }
  if (header.records > kMaxRecords || header.late_records > kMaxRecords) {
    return file.Error(
        absl::StrFormat("it has over %d variable-length records; copy it again", kMaxRecords));
  }
  return absl::OkStatus();
}

absl::StatusOr<Header> ReadHeader(const InputFile& file) {
  std::string buffer;
  ASSIGN_OR_RETURN(const std::string_view bytes,
                   file.Read(0, std::clamp(file.size(), kOldHeaderBytes, kHeaderBytes), buffer));
  const char* at = bytes.data();
  const int major_version = Load<std::uint8_t>(at + 24);
  Header header;
  header.minor_version = Load<std::uint8_t>(at + 25);
  if (major_version != 1 || header.minor_version > 4) {
    return file.Error(absl::StrFormat("LAS %d.%d is not read; save it as LAS 1.4", major_version,
                                      header.minor_version));
  }
  header.prefers_wkt = (Load<std::uint16_t>(at + 6) & 16) != 0;
  header.size = Load<std::uint16_t>(at + 94);
  header.body_position = Load<std::uint32_t>(at + 96);
  header.records = Load<std::uint32_t>(at + 100);
  header.point_format = Load<std::uint8_t>(at + 104);
  header.point_bytes = Load<std::uint16_t>(at + 105);
  header.points = Load<std::uint32_t>(at + 107);
  for (int axis = 0; axis < 3; ++axis) {
    header.scale[axis] = Load<double>(at + 131 + 8 * axis);
    header.offset[axis] = Load<double>(at + 155 + 8 * axis);
  }
  if (header.minor_version == 4 && header.size >= kHeaderBytes && bytes.size() == kHeaderBytes) {
    header.late_records_position = Load<std::uint64_t>(at + 235);
    header.late_records = Load<std::uint32_t>(at + 243);
    if (const auto points = Load<std::uint64_t>(at + 247); points > 0) header.points = points;
  }
  RETURN_IF_ERROR(CheckHeader(file, header));
  return header;
}

// `Length` is the type of a record's length. Keeps the records that describe the points.
template <typename Length>
absl::Status ReadRecords(ByteInput input, std::uint32_t count, Records& records) {
  for (std::uint32_t i = 0; i < count; ++i) {
    ByteReader head(input.Take(52 + sizeof(Length)));
    head.Take(2);
    const std::string_view owner = UpToNul(head.Take(16));
    const int id = head.Read<std::uint16_t>();
    const std::uint64_t length = head.Read<Length>();
    head.Take(32);
    const bool wanted = owner == "LASF_Projection"
                            ? id == kWkt || (id >= kGeoKeys && id <= kGeoText)
                            : owner == "LASF_Spec" && id == kExtraFields;
    if (!head.ok() || length > input.left() || (wanted && length > kMaxRecordBytes)) {
      RETURN_IF_ERROR(input.status());
      return input.file().Error(absl::StrFormat(
          "variable-length record %d of %d is cut short or too long; copy the file again", i + 1,
          count));
    }
    if (wanted) {
      records[id] = input.Take(length);
    } else {
      input.Skip(length);
    }
  }
  return input.status();
}

void AddStandardFields(int format, PointLayout& layout) {
  // They stay far below the limits.
  const auto add = [&](ScalarType type, std::initializer_list<const char*> names) {
    for (const char* name : names) layout.AddField(name, type).IgnoreError();
  };
  const auto is = [&](std::initializer_list<int> formats) {
    return std::find(formats.begin(), formats.end(), format) != formats.end();
  };
  add(kInt32, {"x", "y", "z"});
  add(kUint16, {"intensity"});
  add(kUint8, {"returns"});
  if (format < 6) {
    add(kUint8, {"classification"});
    add(kInt8, {"scan_angle"});
    add(kUint8, {"user_data"});
  } else {
    add(kUint8, {"flags", "classification", "user_data"});
    add(kInt16, {"scan_angle"});
  }
  add(kUint16, {"source_id"});
  if (!is({0, 2})) add(kFloat64, {"gps_time"});
  if (is({2, 3, 5, 7, 8, 10})) add(kUint16, {"red", "green", "blue"});
  if (is({8, 10})) add(kUint16, {"near_infrared"});
  if (is({4, 5, 9, 10})) layout.AddField("wave_packet", kUint8, 29).IgnoreError();
}

// Names as many as are plain numbers. Bytes after those are padding.
void AddExtraFields(std::string_view record, std::uint32_t point_bytes, PointLayout& layout) {
  constexpr auto kTypes = std::to_array(
      {kUint8, kInt8, kUint16, kInt16, kUint32, kInt32, kUint64, kInt64, kFloat32, kFloat64});
  for (; record.size() >= kExtraFieldBytes; record.remove_prefix(kExtraFieldBytes)) {
    const std::size_t code = Load<std::uint8_t>(&record[2]);
    if (code == 0 || code > kTypes.size()) return;
    const ScalarType type = kTypes[code - 1];
    if (layout.point_step + SizeOf(type) > point_bytes ||
        !layout.AddField(std::string(UpToNul(record.substr(4, 32))), type).ok()) {
      return;
    }
  }
}

absl::StatusOr<PointSource> OpenPoints(const InputFile& file, const Header& header,
                                       std::uint64_t body_end, std::string_view extra_fields) {
  PointLayout layout;
  AddStandardFields(header.point_format, layout);
  if (header.point_bytes < layout.point_step) {
    return file.Error(absl::StrFormat(
        "damaged: its points have %d bytes, but point format %d needs %d; copy it again",
        header.point_bytes, header.point_format, layout.point_step));
  }
  AddExtraFields(extra_fields, header.point_bytes, layout);
  layout.point_step = header.point_bytes;
  layout.points = header.points;
  const std::uint64_t begin = header.body_position;
  if (layout.points == 0 && body_end - begin >= layout.point_step) {
    return file.Error(
        "its header counts no points, but some follow, so its writer did not finish; mend it with "
        "`lasinfo -repair`");
  }
  const auto read = [&file, layout, begin, body_end](const RowVisitor& visit) {
    ByteInput input(file, begin, body_end);
    return ReadPackedRows(input, layout, visit);
  };
  return PointSource{absl::StrFormat("LAS 1.%d", header.minor_version),
                     absl::StrFormat("point format %d", header.point_format), layout, read};
}

absl::StatusOr<LasFrame> ReadFrame(const Header& header, Records& records) {
  const std::string_view wkt = UpToNul(records[kWkt]);
  const std::string& keys = records[kGeoKeys];
  if (!wkt.empty() && (header.prefers_wkt || keys.empty())) return FrameFromWkt(wkt);
  if (keys.empty()) return LasFrame();
  return FrameFromGeoKeys(keys, records[kGeoDoubles], records[kGeoText]);
}

std::vector<std::string> FrameWarnings(const LasFrame& frame, const Eigen::Array3d& unit_m) {
  std::vector<std::string> warnings;
  if (!frame.unit_m) {
    warnings.emplace_back(
        "it does not state its unit, so it is taken to be in metres; if it is in feet, save it "
        "with its coordinate system");
  }
  if ((unit_m != 1).any()) {
    warnings.push_back(absl::StrFormat(
        "converted to metres, at %.10g m to the unit of x and y, and %.10g m to that of z%s",
        unit_m.x(), unit_m.z(), frame.height_unit_m ? "" : ", which it does not state"));
  }
  if (frame.epsg == kWebMercator) {
    warnings.emplace_back(
        "Web Mercator stretches lengths, so no LiDAR will match this cloud; project it to UTM");
  } else if (!frame.name.empty() && !frame.georeference) {
    warnings.push_back("'" + frame.name +
                       "' gives no georeference, so GNSS cannot help to start on this map; project "
                       "the cloud to UTM if it should");
  }
  return warnings;
}

}  // namespace

absl::StatusOr<LasFile> OpenLas(const InputFile& file) {
  ASSIGN_OR_RETURN(const Header header, ReadHeader(file));
  Records records;
  RETURN_IF_ERROR(ReadRecords<std::uint16_t>({file, header.size, header.body_position},
                                             header.records, records));
  const std::uint64_t body_end =
      header.late_records == 0
          ? file.size()
          : std::clamp(header.late_records_position, header.body_position, file.size());
  RETURN_IF_ERROR(
      ReadRecords<std::uint64_t>({file, body_end, file.size()}, header.late_records, records));
  ASSIGN_OR_RETURN(PointSource source, OpenPoints(file, header, body_end, records[kExtraFields]));

  const absl::StatusOr<LasFrame> frame = ReadFrame(header, records);
  if (!frame.ok()) {
    return file.Error(std::string(frame.status().message()) +
                      (absl::IsDataLoss(frame.status()) ? "; save it again" : ""));
  }
  const double across_m = frame->unit_m.value_or(1);
  const Eigen::Array3d unit_m(across_m, across_m, frame->height_unit_m.value_or(across_m));
  if (!(unit_m >= 1e-3 && unit_m <= 1e4).all()) {
    return file.Error(
        "its unit of length is not from 1 mm to 10 km; correct its coordinate system");
  }
  return LasFile{std::move(source), header.scale * unit_m, header.offset * unit_m, *frame,
                 FrameWarnings(*frame, unit_m)};
}

}  // namespace pilotage
