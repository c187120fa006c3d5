// Little-endian values in byte strings, as ROS 1 and PCD store them.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "core/sensors/time.h"

namespace pilotage {

static_assert(std::endian::native == std::endian::little);

inline constexpr TimeNs kNanosecondsPerSecond = 1'000'000'000;

template <typename T>
T Load(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof(T));
  return value;
}

// Reading past the end gives zeros and empty strings, and ok() turns false for good.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  std::string_view rest() const { return rest_; }

  std::string_view Take(std::size_t size) {
    if (size > rest_.size()) {
      ok_ = false;
      rest_ = {};
      return {};
    }
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  template <typename T>
  T Read() {
    T value{};
    Take(sizeof(T)).copy(reinterpret_cast<char*>(&value), sizeof(T));
    return value;
  }

  // Bytes that follow their 32-bit length.
  std::string_view ReadSized() { return Take(Read<std::uint32_t>()); }

  // Seconds, then nanoseconds, 32 bits each.
  TimeNs ReadTime() {
    const TimeNs seconds = Read<std::uint32_t>();
    return seconds * kNanosecondsPerSecond + Read<std::uint32_t>();
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

template <typename T>
void Append(std::string& out, T value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof(T));
}

inline void AppendSize(std::string& out, std::size_t size) {
  Append(out, static_cast<std::uint32_t>(size));
}

inline void AppendSized(std::string& out, std::string_view bytes) {
  AppendSize(out, bytes.size());
  out.append(bytes);
}

inline void AppendTime(std::string& out, TimeNs time) {
  Append(out, static_cast<std::uint32_t>(time / kNanosecondsPerSecond));
  Append(out, static_cast<std::uint32_t>(time % kNanosecondsPerSecond));
}

}  // namespace pilotage
