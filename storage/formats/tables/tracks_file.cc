#include "storage/formats/tables/tracks_file.h"

#include <algorithm>
#include <array>
#include <map>
#include <string>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/tables/object_columns.h"
#include "storage/formats/tables/table.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {
namespace {

using enum object_columns::Column;

constexpr std::uint64_t kMaxFileBytes = 1 << 30;
constexpr std::size_t kMaxObjects = 2 * kMaxDetections;  // at one instant
constexpr std::string_view kHeader =
    "t,class,x,y,z,length,width,height,yaw,score,id,vx,vy,moving\n";

absl::StatusOr<Table> OpenTracks(const std::filesystem::path& path) {
  return Table::Open(path, "a tracks CSV", object_columns::kColumns, kMaxFileBytes);
}

absl::StatusOr<bool> ReadMoving(const Table& table) {
  const std::string word = absl::AsciiStrToLower(table.Text(kMoving));
  const std::optional<double> number = ParseCell<double>(word);
  if (number == 1.0 || word == "true" || word == "yes") return true;
  if (number == 0.0 || word == "false" || word == "no") return false;
  return table.Error(
      absl::StrFormat("moving is '%s'; write 1 or 0", Printable(table.Text(kMoving))));
}

absl::StatusOr<Object> ReadObject(Table& table) {
  Object object;
  Box& box = object.box;
  ASSIGN_OR_RETURN(object.id, table.Integer(kId));
  const auto numbers = std::to_array<std::pair<int, double*>>({{kX, &box.centre.x()},
                                                               {kY, &box.centre.y()},
                                                               {kZ, &box.centre.z()},
                                                               {kLength, &box.size.x()},
                                                               {kWidth, &box.size.y()},
                                                               {kHeight, &box.size.z()},
                                                               {kYaw, &box.yaw_rad},
                                                               {kScore, &object.score},
                                                               {kVx, &object.velocity.x()},
                                                               {kVy, &object.velocity.y()}});
  for (const auto& [column, number] : numbers) {
    if (!table.Has(column)) continue;
    ASSIGN_OR_RETURN(*number, table.Number(column));
  }
  if (table.Has(kClass)) {
    object.kind = object_columns::ParseClass(table.Text(kClass)).value_or(ObjectClass::kOther);
  }
  if (table.Has(kMoving)) {
    ASSIGN_OR_RETURN(object.moving, ReadMoving(table));
  }
  return object;
}

absl::Status AddRow(Table& table, std::map<TimeNs, std::vector<Object>>& frames) {
  ASSIGN_OR_RETURN(const TimeNs time, table.Time(kT));
  ASSIGN_OR_RETURN(const Object object, ReadObject(table));
  std::vector<Object>& objects = frames[time];
  if (std::ranges::find(objects, object.id, &Object::id) != objects.end()) {
    return table.Error(absl::StrFormat("id %d is there twice at %s; give each object its own id",
                                       object.id, FormatStamp(time)));
  }
  if (objects.size() == kMaxObjects) {
    return table.Error(absl::StrFormat("more than %d objects have the time %s; check the column t",
                                       kMaxObjects, FormatStamp(time)));
  }
  objects.push_back(object);
  return absl::OkStatus();
}

}  // namespace

bool IsTracksFile(const std::filesystem::path& path) {
  const absl::StatusOr<Table> table = OpenTracks(path);
  return table.ok() && table->Has(kT) && table->Has(kId) && !table->Has(kQw);
}

absl::StatusOr<Tracks> ReadTracks(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(Table table, OpenTracks(path));
  Tracks tracks;
  if (!table.has_rows()) return tracks;
  RETURN_IF_ERROR(table.Require({kT, kId, kX, kY}, "tracks need at least the columns t,id,x,y"));
  tracks.has_velocity = table.Has(kVx) && table.Has(kVy);
  tracks.has_moving = table.Has(kMoving);
  std::map<TimeNs, std::vector<Object>> frames;
  while (true) {
    ASSIGN_OR_RETURN(const bool more, table.Next());
    if (!more) break;
    RETURN_IF_ERROR(AddRow(table, frames));
  }
  for (auto& [time, objects] : frames) tracks.frames.push_back({time, std::move(objects)});
  return tracks;
}

absl::StatusOr<TracksWriter> TracksWriter::Create(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  RETURN_IF_ERROR(file.Write(kHeader));
  return TracksWriter(std::move(file));
}

absl::Status TracksWriter::Write(TimeNs time, std::span<const Object> objects) {
  for (const Object& object : objects) {
    const Box& box = object.box;
    RETURN_IF_ERROR(file_.Write(absl::StrFormat(
        "%s,%s,%.4f,%.4f,%.4f,%.4f,%.4f,%.4f,%.4f,%.4f,%d,%.4f,%.4f,%d\n", FormatStamp(time),
        std::string(ClassName(object.kind)), box.centre.x(), box.centre.y(), box.centre.z(),
        box.size.x(), box.size.y(), box.size.z(), box.yaw_rad, object.score, object.id,
        object.velocity.x(), object.velocity.y(), object.moving ? 1 : 0)));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
