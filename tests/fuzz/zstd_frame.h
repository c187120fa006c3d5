// Lets a target mutate what a decoder sees after decompression.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace pilotage::fuzz {

// A zstd frame of one raw block, which holds at most 128 KiB (RFC 8878, section 3.1.1).
inline std::string StoredFrame(std::string_view plain) {
  std::string frame = "\x28\xB5\x2F\xFD\xA0";  // a single segment, with a size of 4 bytes
  const auto append = [&](std::size_t value, int bytes) {
    for (int i = 0; i < bytes; ++i) frame += static_cast<char>(value >> 8 * i & 0xFF);
  };
  append(plain.size(), 4);
  append(plain.size() << 3 | 1, 3);
  return frame.append(plain);
}

}  // namespace pilotage::fuzz
