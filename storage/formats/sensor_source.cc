#include "storage/formats/sensor_source.h"

#include <absl/strings/str_format.h>

#include "storage/formats/input_file.h"
#include "storage/formats/trajectory_file.h"

namespace pilotage {

TimeNs StampOf(const RawMessage& message) {
  if (const auto* cloud = std::get_if<CloudMessage>(&message.content)) return cloud->stamp;
  if (const auto* imu = std::get_if<ImuMessage>(&message.content)) return imu->sample.time;
  if (const auto* twist = std::get_if<OdometryMessage>(&message.content)) return twist->stamp;
  return std::get<GnssFix>(message.content).time;
}

absl::Status MessageError(const std::filesystem::path& path, const std::string& stream,
                          TimeNs arrival, absl::string_view cause) {
  return BadFile(path, absl::StrFormat("the message on %s at %s s: %s", Printable(stream),
                                       FormatStamp(arrival), cause));
}

}  // namespace pilotage
