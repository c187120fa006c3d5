// The wheels' twist from JointState messages, through the wheel model.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "core/sensors/wheel_model.h"
#include "storage/formats/rig_file.h"
#include "storage/formats/ros_messages.h"

namespace pilotage {

// Several publishers may share the topic, so a message need not hold all the joints.
class JointWheels {
 public:
  // Says what the rig lacks.
  static absl::StatusOr<JointWheels> Create(const WheelsConfig& config);

  // Gives a twist once every rolling joint has a new value, with the latest steering angles.
  absl::StatusOr<std::optional<OdometryMessage>> Add(const JointsMessage& message);
  // A value that the rig asks for and no message has held yet: "the velocity of left_wheel".
  std::optional<std::string> Missing() const;

 private:
  struct Input {
    std::string role;
    std::string joint;
    std::optional<double> value;
    bool is_new = false;

    bool is_speed() const { return role.starts_with("speed_"); }
    bool is_ticks() const { return role.starts_with("ticks_"); }
  };

  JointWheels(WheelModel model, std::vector<Input> inputs, double radius_m)
      : model_(std::move(model)), inputs_(std::move(inputs)), radius_m_(radius_m) {}
  absl::Status Put(const Input& input, WheelReading& reading) const;

  WheelModel model_;
  std::vector<Input> inputs_;
  double radius_m_;
};

}  // namespace pilotage
