#include "storage/formats/clouds/cloud_writer.h"

#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"

namespace pilotage {
namespace {

std::string PcdHead(const CloudLayout& layout, std::int64_t points) {
  std::string names = "x y z intensity";
  std::string sizes = layout.wide_coordinates ? "8 8 8 4" : "4 4 4 4";
  std::string types = "F F F F";
  std::string counts = "1 1 1 1";
  for (const std::string& name : layout.extra_fields) {
    names += " " + name;
    sizes += " 4";
    types += " F";
    counts += " 1";
  }
  return absl::StrFormat(
      "# .PCD v0.7\nVERSION 0.7\nFIELDS %s\nSIZE %s\nTYPE %s\nCOUNT %s\nWIDTH %d\nHEIGHT 1\n"
      "VIEWPOINT 0 0 0 1 0 0 0\nPOINTS %d\nDATA binary\n",
      names, sizes, types, counts, points, points);
}

std::string PlyHead(const CloudLayout& layout, std::int64_t points) {
  std::string head =
      absl::StrFormat("ply\nformat binary_little_endian 1.0\nelement vertex %d\n", points);
  for (const char* axis : {"x", "y", "z"}) {
    head += absl::StrFormat("property %s %s\n", layout.wide_coordinates ? "double" : "float", axis);
  }
  head += "property float intensity\n";
  for (const std::string& name : layout.extra_fields) head += "property float " + name + "\n";
  return head + "end_header\n";
}

}  // namespace

// From 2^13 m on, floats lie a millimetre apart.
bool NeedsWideCoordinates(double farthest_m) { return farthest_m >= 8192; }

absl::StatusOr<CloudWriter> CloudWriter::Create(const std::filesystem::path& path,
                                                CloudLayout layout) {
  ASSIGN_OR_RETURN(HeadLastFile file, HeadLastFile::Create(path));
  return CloudWriter(std::move(file), std::move(layout));
}

CloudWriter::CloudWriter(HeadLastFile file, CloudLayout layout)
    : file_(std::move(file)), layout_(std::move(layout)) {}

absl::Status CloudWriter::Write(const MapPoint& point, std::initializer_list<float> extras) {
  if (extras.size() != layout_.extra_fields.size()) {
    return absl::InternalError("a point does not have the fields of its file");
  }
  row_.clear();
  for (const double coordinate : point.position) {
    if (layout_.wide_coordinates) {
      Append(row_, coordinate);
    } else {
      Append(row_, static_cast<float>(coordinate));
    }
  }
  Append(row_, point.intensity);
  for (const float extra : extras) Append(row_, extra);
  ++points_;
  return file_.WriteBody(row_);
}

absl::Status CloudWriter::Commit() {
  return file_.Commit(layout_.format == CloudFormat::kPly ? PlyHead(layout_, points_)
                                                          : PcdHead(layout_, points_));
}

}  // namespace pilotage
