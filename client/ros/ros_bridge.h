// Joins a live pipeline to ROS 2 topics, directly over DDS.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "client/live/live_pipeline.h"

namespace pilotage {

struct RosOptions {
  std::int64_t domain = 0;
  std::string interface = "lo";
  bool insecure = false;      // allows an interface that is not loopback, though DDS is plaintext
  std::filesystem::path rig;  // optional, as for a recording
  std::string prefix = "/pilotage";
  std::string map_frame = "map";
  std::string odom_frame = "odom";
  bool tf = true;
};

class RosBridge {
 public:
  // Looks at the options and the rig file as Start() would, and joins no domain.
  static absl::Status Check(const RosOptions& options);
  // Does not wait for the sensors. `pipeline` outlives the bridge. A process has one bridge in a
  // domain.
  static absl::StatusOr<std::unique_ptr<RosBridge>> Start(const RosOptions& options,
                                                          LivePipeline& pipeline);
  ~RosBridge();

 private:
  struct Parts;
  explicit RosBridge(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace pilotage
