// What the reader and the writer of ROS 1 bags (format 2.0) agree on.
#pragma once

#include <cstdint>
#include <string_view>

namespace pilotage {

inline constexpr std::string_view kBagMagic = "#ROSBAG V2.0\n";

// A record is a header of `name=value` fields, then data. The field `op` gives its kind.
enum class BagOp : std::uint8_t {
  kMessage = 2,
  kFileHeader = 3,
  kChunkIndex = 4,
  kChunk = 5,
  kChunkInfo = 6,
  kConnection = 7,
};

// Packed or unpacked. A chunk holds whole messages, so this bounds them too.
inline constexpr std::uint32_t kMaxChunkBytes = 256 << 20;

}  // namespace pilotage
