// Unpacks the chunks, messages and whole files of recordings.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "storage/formats/input_file.h"

namespace pilotage {

inline constexpr std::string_view kZstdMagic = "\x28\xb5\x2f\xfd";

enum class Packing { kLz4, kBz2, kZstd };
enum class UnpackEnd { kWhole, kCut, kDamaged, kTooLong };

struct Unpacked {
  // After damage, only what whole frames before it gave.
  std::string_view bytes;
  UnpackEnd end = UnpackEnd::kWhole;
};

// Unpacks as far as it can, up to `limit` bytes. The result lies in `buffer`, which grows with
// what comes out and not with what the data claims.
Unpacked Unpack(Packing packing, std::string_view packed, std::size_t limit, std::string& buffer);

struct UnpackedFile {
  InputFile file;
  bool cut = false;
};

// Unpacks a zstd file into one without a name, which the system removes when it is closed.
absl::StatusOr<UnpackedFile> UnpackZstdFile(const InputFile& packed);

}  // namespace pilotage
