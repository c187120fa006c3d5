#include "storage/formats/tables/detections_file.h"

#include <array>
#include <cmath>
#include <numbers>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "core/status_macros.h"
#include "storage/formats/tables/frame_period.h"
#include "storage/formats/tables/object_columns.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {
namespace {

namespace column = object_columns;

constexpr std::size_t kGapsKept = 30;
constexpr int kMaxEmptyFrames = 200;  // in one gap; no track outlives them
constexpr std::size_t kUnknownClassesNamed = 5;
constexpr double kMaxYawRad = 4 * std::numbers::pi;

absl::Status ArrangeColumns(Table& table) {
  using enum column::Column;
  if (table.Has(kId) && table.Has(kMoving)) {
    return table.Error(
        "this is a tracks file, in the map frame; give a detector's boxes, in the base frame");
  }
  table.Assume(
      std::to_array<int>({kT, kClass, kX, kY, kZ, kLength, kWidth, kHeight, kYaw, kScore}));
  return table.Require({kT, kX, kY, kZ, kLength, kWidth, kHeight, kYaw},
                       "name the columns t,class,x,y,z,length,width,height,yaw,score");
}

absl::StatusOr<Box> ReadBox(Table& table) {
  Box box;
  ASSIGN_OR_RETURN(box.centre, table.Triple(column::kX));
  ASSIGN_OR_RETURN(box.size, table.Triple(column::kLength));
  ASSIGN_OR_RETURN(box.yaw_rad, table.Number(column::kYaw));
  if (box.centre.norm() > kMaxDetectionM) {
    return table.Error(absl::StrFormat(
        "the box is %.0f m away, and the limit is %g; give its centre in the base frame, in metres",
        box.centre.norm(), kMaxDetectionM));
  }
  if (box.size.minCoeff() <= 0 || box.size.maxCoeff() > kMaxDetectionM) {
    return table.Error(
        absl::StrFormat("the box is %g by %g by %g m; each side must be above 0 and at most %g",
                        box.size.x(), box.size.y(), box.size.z(), kMaxDetectionM));
  }
  if (!table.HasUnit(column::kYaw) && std::abs(box.yaw_rad) > kMaxYawRad) {
    return table.Error(absl::StrFormat(
        "a yaw of %g is not in radians; name its unit in the header, as in `yaw [deg]`",
        box.yaw_rad));
  }
  return box;
}

absl::StatusOr<double> ReadScore(Table& table) {
  if (!table.Has(column::kScore)) return 1.0;
  ASSIGN_OR_RETURN(const double score, table.Number(column::kScore));
  if (score >= 0 && score <= 1) return score;
  return table.Error(absl::StrFormat(
      "the score %g is not from 0 to 1; turn logits and percentages into probabilities", score));
}

}  // namespace

absl::StatusOr<DetectionsReader> DetectionsReader::Start(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(Table table, Table::Open(path, "a detections CSV", column::kColumns));
  if (table.has_rows()) RETURN_IF_ERROR(ArrangeColumns(table));
  DetectionsReader reader(std::move(table));
  RETURN_IF_ERROR(reader.Advance());
  return reader;
}

absl::StatusOr<DetectionsReader> DetectionsReader::Open(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(DetectionsReader check, Start(path));
  const std::optional<TimeNs> first = check.row_time_;
  while (check.row_time_) RETURN_IF_ERROR(check.ReadFrame().status());
  ASSIGN_OR_RETURN(DetectionsReader reader, Start(path));
  if (first) {
    reader.span_ = Span{*first, *check.frame_time_};
  } else {
    reader.warnings_.push_back(path.string() + ": it holds no boxes, so nothing is tracked");
  }
  if (check.unknown_rows_ > 0) {
    reader.warnings_.push_back(absl::StrFormat(
        "%s: %d boxes are taken as `other`, as their class is not known: '%s'; the classes are "
        "carrier, truck, car, person and other",
        path.string(), check.unknown_rows_, absl::StrJoin(check.unknown_classes_, "', '")));
  }
  return reader;
}

absl::StatusOr<std::optional<Detections>> DetectionsReader::Next() {
  if (!row_time_) return std::optional<Detections>();
  if (const std::optional<TimeNs> time = NextEmptyFrame()) {
    return std::optional(Detections{*time, {}});
  }
  ASSIGN_OR_RETURN(Detections frame, ReadFrame());
  return std::optional(std::move(frame));
}

absl::Status DetectionsReader::Advance() {
  row_time_.reset();
  ASSIGN_OR_RETURN(const bool more, table_.Next());
  if (more) {
    ASSIGN_OR_RETURN(row_time_, table_.Time(column::kT));
  }
  return absl::OkStatus();
}

absl::StatusOr<Detections> DetectionsReader::ReadFrame() {
  Detections frame{*row_time_, {}};
  while (row_time_ && *row_time_ <= frame.time + kSameFrame) {
    if (*row_time_ < frame.time - kSameFrame) {
      return table_.Error(
          absl::StrFormat("the time %s comes before %s above it; sort the rows by t",
                          FormatStamp(*row_time_), FormatStamp(frame.time)));
    }
    if (frame.found.size() == kMaxDetections) {
      return table_.Error(absl::StrFormat(
          "the frame at %s has more than %d boxes; leave out those with the lowest scores",
          FormatStamp(frame.time), kMaxDetections));
    }
    Detection& detection = frame.found.emplace_back();
    detection.kind = ReadClass();
    ASSIGN_OR_RETURN(detection.box, ReadBox(table_));
    ASSIGN_OR_RETURN(detection.score, ReadScore(table_));
    RETURN_IF_ERROR(Advance());
  }
  if (frame_time_) gaps_.push_back(frame.time - *frame_time_);
  if (gaps_.size() > kGapsKept) gaps_.erase(gaps_.begin());
  frame_time_ = frame.time;
  empty_frames_ = 0;
  return frame;
}

ObjectClass DetectionsReader::ReadClass() {
  if (table_.IsMissing(column::kClass)) return ObjectClass::kOther;
  const std::string& name = table_.Text(column::kClass);
  if (const std::optional<ObjectClass> kind = column::ParseClass(name)) return *kind;
  ++unknown_rows_;
  if (unknown_classes_.size() < kUnknownClassesNamed) unknown_classes_.insert(Printable(name));
  return ObjectClass::kOther;
}

std::optional<TimeNs> DetectionsReader::NextEmptyFrame() {
  if (gaps_.empty() || empty_frames_ == kMaxEmptyFrames) return std::nullopt;
  const TimeNs period = UsualPeriod(gaps_);
  const TimeNs last = *frame_time_ + empty_frames_ * period;
  if (*row_time_ - last - period < period / 2) return std::nullopt;
  ++empty_frames_;
  return last + period;
}

}  // namespace pilotage
