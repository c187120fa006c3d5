// Cell indices.
#pragma once

namespace pilotage {

// std::floor for values that fit an int, without the library call that it costs on plain x86-64.
inline int FloorToInt(float value) {
  const int truncated = static_cast<int>(value);
  return truncated - static_cast<int>(value < static_cast<float>(truncated));
}

}  // namespace pilotage
