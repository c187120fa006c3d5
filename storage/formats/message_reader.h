// The values in a serialized ROS message: packed for ROS 1, aligned and in either byte order for
// ROS 2's CDR.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string_view>

#include <absl/status/status.h>

#include "storage/formats/bytes.h"
#include "storage/formats/message_log.h"

namespace pilotage {

// Reading past the end gives zeros and empty strings, and Finish() then fails.
class MessageReader {
 public:
  MessageReader(std::string_view bytes, MessageEncoding encoding)
      : reader_(bytes), cdr_(encoding == MessageEncoding::kCdr) {
    if (cdr_) {
      // 00 00 for plain CDR in big-endian order or 00 01 for little-endian, then two of options.
      const auto scheme = reader_.Read<std::array<std::uint8_t, 4>>();
      big_endian_ = scheme[1] == 0;
      if (scheme[0] != 0 || scheme[1] > 1) {
        plain_ = false;
        reader_ = ByteReader({});
      }
    }
    size_ = reader_.rest().size();
  }

  bool ok() const { return reader_.ok(); }
  bool cdr() const { return cdr_; }
  bool big_endian() const { return big_endian_; }

  template <typename T>
  T Read() {
    Align(sizeof(T));
    auto bytes = reader_.Read<std::array<char, sizeof(T)>>();
    if (big_endian_) std::reverse(bytes.begin(), bytes.end());
    return Load<T>(bytes.data());
  }

  void SkipDoubles(std::size_t count) {
    Align(sizeof(double));
    reader_.Take(count * sizeof(double));
  }

  std::string_view Take(std::size_t size) { return reader_.Take(size); }
  std::string_view ReadBytes() { return Take(Read<std::uint32_t>()); }

  std::string_view ReadString() {
    std::string_view text = ReadBytes();
    if (cdr_ && text.ends_with('\0')) text.remove_suffix(1);
    return text;
  }

  TimeNs ReadTime() {
    const TimeNs seconds = cdr_ ? TimeNs{Read<std::int32_t>()} : TimeNs{Read<std::uint32_t>()};
    return seconds * kNanosecondsPerSecond + Read<std::uint32_t>();
  }

  // That the message was read to its end, but for CDR's padding, and no further.
  absl::Status Finish() const {
    if (!plain_) {
      return absl::InvalidArgumentError(
          "it does not start as plain CDR (version 1) does; it is damaged, or must be recorded "
          "with the middleware's default data representation");
    }
    if (ok() && reader_.rest().size() < (cdr_ ? sizeof(double) : 1)) return absl::OkStatus();
    return absl::DataLossError("its length does not fit its type, so the bag is damaged");
  }

 private:
  // Offsets count from the end of the four leading bytes.
  void Align(std::size_t size) {
    if (cdr_) reader_.Take((size - (size_ - reader_.rest().size()) % size) % size);
  }

  ByteReader reader_;
  bool cdr_;
  bool plain_ = true;
  bool big_endian_ = false;
  std::size_t size_ = 0;
};

}  // namespace pilotage
