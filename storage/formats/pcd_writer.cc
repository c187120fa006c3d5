#include "storage/formats/pcd_writer.h"

#include <algorithm>
#include <utility>

#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/bytes.h"
#include "storage/formats/head_last_file.h"

namespace pilotage {
namespace {

std::string Header(const PcdLayout& layout, std::int64_t points) {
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

}  // namespace

// From 2^13 m on, floats lie a millimetre apart.
bool NeedsWideCoordinates(double farthest_m) { return farthest_m >= 8192; }

struct PcdWriter::State {
  HeadLastFile file;
  PcdLayout layout;
  std::int64_t points = 0;
  std::string row = {};
};

absl::StatusOr<PcdWriter> PcdWriter::Create(const std::filesystem::path& path,
                                            const PcdLayout& layout) {
  ASSIGN_OR_RETURN(HeadLastFile file, HeadLastFile::Create(path));
  return PcdWriter(std::make_unique<State>(State{std::move(file), layout}));
}

PcdWriter::PcdWriter(std::unique_ptr<State> state) : state_(std::move(state)) {}
PcdWriter::PcdWriter(PcdWriter&& other) noexcept = default;
PcdWriter& PcdWriter::operator=(PcdWriter&& other) noexcept = default;
PcdWriter::~PcdWriter() = default;

absl::Status PcdWriter::Write(const MapPoint& point, std::initializer_list<float> extras) {
  if (extras.size() != state_->layout.extra_fields.size()) {
    return absl::InternalError("a point does not have the fields of its PCD file");
  }
  std::string& row = state_->row;
  row.clear();
  for (const double coordinate : point.position) {
    if (state_->layout.wide_coordinates) {
      Append(row, coordinate);
    } else {
      Append(row, static_cast<float>(coordinate));
    }
  }
  Append(row, point.intensity);
  for (const float extra : extras) Append(row, extra);
  ++state_->points;
  return state_->file.WriteBody(row);
}

absl::Status PcdWriter::Commit() { return state_->file.Commit(Header(state_->layout, points())); }

std::int64_t PcdWriter::points() const { return state_->points; }

absl::Status WritePcd(const std::filesystem::path& path, std::span<const MapPoint> points) {
  const bool wide = std::any_of(points.begin(), points.end(), [](const MapPoint& point) {
    return NeedsWideCoordinates(point.position.cwiseAbs().maxCoeff());
  });
  ASSIGN_OR_RETURN(PcdWriter writer, PcdWriter::Create(path, {wide, {}}));
  for (const MapPoint& point : points) RETURN_IF_ERROR(writer.Write(point));
  return writer.Commit();
}

}  // namespace pilotage
