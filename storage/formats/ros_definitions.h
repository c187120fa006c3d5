// What a bag must say about a message type for ROS tools to read it.
#pragma once

#include <string>
#include <string_view>

namespace pilotage {

struct RosDefinition {
  std::string_view md5sum;
  std::string text;  // the type's fields, then those of each type that it uses
};

// `type` is one of the four in ros_messages.h.
RosDefinition DefinitionOf(std::string_view type);

}  // namespace pilotage
