#include "storage/map_keys.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_format.h>

namespace pilotage::keys {
namespace {

constexpr std::int64_t kTileOffset = std::int64_t{1} << 31;
constexpr std::uint64_t kTimeOffset = std::uint64_t{1} << 63;
constexpr std::size_t kTileDigits = 8;
constexpr std::size_t kNumberDigits = 16;

std::string Digits(std::int64_t time) {
  return OfNumber("", static_cast<std::uint64_t>(time) + kTimeOffset);
}

std::optional<std::uint64_t> ParseHex(std::string_view digits) {
  std::uint64_t number = 0;
  if (!absl::SimpleHexAtoi(std::string(digits), &number)) return std::nullopt;
  return number;
}

}  // namespace

std::string OfTile(std::string_view prefix, TileId id) {
  return std::string(prefix) + absl::StrFormat("%08x/%08x", id.x + kTileOffset, id.y + kTileOffset);
}

std::string OfNumber(std::string_view prefix, std::uint64_t number) {
  return std::string(prefix) + absl::StrFormat("%016x", number);
}

std::string Before(std::uint64_t version, TileId id) {
  return OfTile(OfNumber(kBefore, version) + "/", id);
}

std::string Seen(const SubmapId& submap) {
  return absl::StrCat(kSeen, Digits(submap.begin), "/", submap.vehicle);
}

std::string SeenByAge(std::int64_t time_s, const SubmapId& submap) {
  return absl::StrCat(kSeenByAge, Digits(time_s), "/", Digits(submap.begin), "/", submap.vehicle);
}

std::optional<TileId> TileIn(std::string_view key) {
  if (key.size() <= 2 * kTileDigits) return std::nullopt;
  const auto x = ParseHex(key.substr(key.size() - 2 * kTileDigits - 1, kTileDigits));
  const auto y = ParseHex(key.substr(key.size() - kTileDigits));
  if (!x || !y) return std::nullopt;
  return TileId{static_cast<std::int32_t>(*x - kTileOffset),
                static_cast<std::int32_t>(*y - kTileOffset)};
}

std::optional<SubmapId> SubmapIn(std::string_view key) {
  const std::size_t start = std::string_view(kSeenByAge).size() + kNumberDigits + 1;
  if (key.size() <= start + kNumberDigits) return std::nullopt;
  const std::optional<std::uint64_t> begin = ParseHex(key.substr(start, kNumberDigits));
  if (!begin) return std::nullopt;
  return SubmapId{std::string(key.substr(start + kNumberDigits + 1)),
                  static_cast<TimeNs>(*begin - kTimeOffset)};
}

}  // namespace pilotage::keys
