#include "core/kernels/decode.h"

#include <algorithm>
#include <cstring>

#include <sys/mman.h>
#include <unistd.h>

#include "tests/core/kernels/kernel_fixture.h"

namespace pilotage::kernels {
namespace {

// Bare, then as Velodyne, Ouster and Hesai pack them, then with the position last and unaligned.
const std::array<PackedLayout, 6> kLayouts = {{{12, 0, std::nullopt, 0, TimeType::kNone},
                                               {16, 0, 12, 0, TimeType::kNone},
                                               {22, 0, 12, 18, TimeType::kFloat32},
                                               {48, 0, 16, 20, TimeType::kUint32},
                                               {26, 0, 12, 18, TimeType::kFloat64},
                                               {21, 9, 5, 1, TimeType::kFloat32}}};

bool HasSimd() {
#ifdef HWY_COMPILE_ONLY_STATIC
  return true;  // NEON
#else
  return hwy::SupportedAndGeneratedTargets().front() != HWY_SCALAR;
#endif
}

template <typename Number>
Number At(const char* bytes) {
  Number number;
  std::memcpy(&number, bytes, sizeof(number));
  return number;
}

double TimeOf(const char* point, const PackedLayout& layout) {
  if (layout.time_type == TimeType::kNone) return 0;
  if (layout.time_type == TimeType::kFloat32) return At<float>(point + layout.time);
  return layout.time_type == TimeType::kUint32 ? At<std::uint32_t>(point + layout.time)
                                               : At<double>(point + layout.time);
}

// Noise, most of which is overwritten by returns, a few of them zero or not finite.
std::vector<char> Message(Dice& dice, const PackedLayout& layout, std::size_t count) {
  std::vector<char> bytes(count * layout.step);
  for (char& byte : bytes) byte = static_cast<char>(dice.Below(256));
  for (std::size_t i = 0; i < count; ++i) {
    if (i > 0 && dice.Below(4) == 0) continue;
    const auto put = [&](std::size_t place, auto value) {
      std::memcpy(&bytes[i * layout.step + place], &value, sizeof(value));
    };
    const auto number = [&](float reach) {
      return i > 0 && dice.Below(20) == 0 ? (i % 2 == 0 ? NAN : INFINITY)
                                          : dice.Between(-reach, reach);
    };
    put(layout.position, dice.Below(8) == 0 ? Point{} : Point{number(80), number(80), number(9)});
    if (layout.intensity) put(*layout.intensity, number(255));
    if (layout.time_type == TimeType::kFloat32) put(layout.time, number(0.1F));
    if (layout.time_type == TimeType::kFloat64) put(layout.time, 1.7e9 + number(0.1F));
  }
  return bytes;
}

void ExpectPlainResult(std::span<const char> bytes, const PackedLayout& layout) {
  const std::size_t count = bytes.size() / layout.step;
  const double origin = count > 0 ? TimeOf(bytes.data(), layout) : 0;
  std::vector<float> returns(count * kFloatsPerReturn);
  const Decoded decoded = DecodeReturns(bytes, layout, origin, returns.data());
  ASSERT_LE(decoded.read, count);
  EXPECT_TRUE(decoded.read + 4 >= count || !HasSimd());

  std::vector<float> expected;
  float earliest = 0;
  float latest = 0;
  for (std::size_t i = 0; i < decoded.read; ++i) {
    const char* point = &bytes[i * layout.step];
    const auto [x, y, z] = At<Point>(point + layout.position);
    const float intensity = layout.intensity ? At<float>(point + *layout.intensity) : 0;
    const auto time = static_cast<float>(TimeOf(point, layout) - origin);
    const float range = x * x + y * y + z * z;
    if (range == 0 || !std::isfinite(range + time)) continue;
    expected.insert(expected.end(), {x, y, z, std::isfinite(intensity) ? intensity : 0, time});
    earliest = std::min(earliest, time);
    latest = std::max(latest, time);
  }
  returns.resize(decoded.kept * kFloatsPerReturn);
  EXPECT_EQ(returns, expected);
  EXPECT_EQ(decoded.earliest, earliest);
  EXPECT_EQ(decoded.latest, latest);
}

TEST(DecodeKernelTest, GivesThePlainResultToTheBit) {
  Dice dice;
  for (const PackedLayout& layout : kLayouts) {
    for (const std::size_t count : kCounts) {
      const std::vector<char> bytes = Message(dice, layout, count);
      OnEveryTarget([&] { ExpectPlainResult(bytes, layout); });
    }
  }
}

TEST(DecodeKernelTest, ReadsNothingPastTheLastPoint) {
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  void* pages = mmap(nullptr, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  ASSERT_NE(pages, MAP_FAILED);
  char* end = static_cast<char*>(pages) + page;
  ASSERT_EQ(mprotect(end, page, PROT_NONE), 0);
  Dice dice;
  for (const PackedLayout& layout : kLayouts) {
    for (std::size_t count = 1; count < 10; ++count) {
      const std::vector<char> bytes = Message(dice, layout, count);
      std::copy(bytes.begin(), bytes.end(), end - bytes.size());
      OnEveryTarget([&] { ExpectPlainResult({end - bytes.size(), end}, layout); });
    }
  }
  munmap(pages, 2 * page);
}

TEST(DecodeKernelTest, LeavesAloneALayoutWithAFieldOutsideThePoint) {
  const std::vector<char> bytes(160, 1);
  std::vector<float> returns(bytes.size());
  for (const PackedLayout& layout :
       {PackedLayout{0, 0, 0, 0, TimeType::kNone}, PackedLayout{16, 5, 0, 0, TimeType::kNone},
        PackedLayout{16, 0, SIZE_MAX, 0, TimeType::kNone},
        PackedLayout{16, 0, 0, 12, TimeType::kFloat64}}) {
    OnEveryTarget([&] { EXPECT_EQ(DecodeReturns(bytes, layout, 0, returns.data()).read, 0U); });
  }
}

}  // namespace
}  // namespace pilotage::kernels
