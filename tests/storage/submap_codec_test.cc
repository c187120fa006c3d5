#include "storage/submap_codec.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <map>
#include <random>
#include <tuple>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "pilotage/v1/submap.pb.h"
#include "storage/compression.h"
#include "storage/format_version.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using change::Submap;
using ::testing::AllOf;

constexpr Format kFormat = {"submap", 1};
constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

// Runs of neighbours and far jumps, with intensities below `brightest`.
Submap RandomSubmap(unsigned seed, int size, float brightest = 255) {
  std::mt19937_64 random(seed);
  const auto share = [&] { return static_cast<float>(random() % (1 << 20)) / (1 << 20); };
  const auto gap = [&](int side) {
    const std::array<int, 4> limits = {1, 3, side, 5 * side};
    return 1 + static_cast<int>(random() % limits[random() % limits.size()]);
  };
  Submap submap;
  submap.begin = static_cast<TimeNs>(random() >> 3);
  submap.end = submap.begin + Nanoseconds(300 * share());
  submap.origin = {500'000.5, -4'000'000, -2.5};
  submap.map_from_base =
      MakePose(Exp({share(), share(), 3 * share()}), submap.origin + Eigen::Vector3d(80, 70, 2));
  const Vector6d spread = Vector6d::NullaryExpr([&] { return double{share()}; });
  submap.covariance = spread * spread.transpose();
  for (int i = 0, cell = -1, column = -1; i < size; ++i) {
    const float reach = i % 2 == 0 ? 160 : 1;
    submap.surface.push_back(
        {{reach * share(), reach * share(), 16 * share()}, brightest * share()});
    cell += gap(1280);
    submap.ground.push_back(
        {static_cast<std::uint16_t>(cell / 1280), static_cast<std::uint16_t>(cell % 1280),
         static_cast<std::uint8_t>(1 + random() % 5), 15.99F * share(), brightest * share()});
    column += gap(640);
    submap.free.push_back({static_cast<std::uint16_t>(column / 640),
                           static_cast<std::uint16_t>(column % 640),
                           random() >> (random() % 64) | 1});
  }
  return submap;
}

Submap RoundTrip(const Submap& submap) {
  return DecodeSubmap(EncodeSubmap(submap).value()).value();
}

v1::PackedSubmap Packed(const Submap& submap) {
  v1::PackedSubmap packed;
  packed.ParseFromString(std::string(Unseal(kFormat, EncodeSubmap(submap).value()).value()));
  return packed;
}

absl::Status DecodeChanged(const std::function<void(v1::PackedSubmap&)>& change) {
  v1::PackedSubmap packed = Packed(RandomSubmap(1, 20));
  change(packed);
  return DecodeSubmap(Seal(kFormat, packed.SerializeAsString())).status();
}

absl::Status EncodeChanged(const std::function<void(Submap&)>& change) {
  Submap submap = RandomSubmap(1, 20);
  change(submap);
  return EncodeSubmap(submap).status();
}

auto Malformed(const char* cause) {
  return AllOf(Says("DATA_LOSS: the submap is malformed"), Says(cause));
}
auto NonFinite(const char* part) {
  return AllOf(Says("INVALID_ARGUMENT: the submap is non-finite"), Says(part));
}
auto Oversized(const char* cause) {
  return AllOf(Says("RESOURCE_EXHAUSTED: the submap is oversized"), Says(cause));
}

RC_GTEST_PROP(SubmapCodec, KeepsEverythingToItsStatedPrecision, (unsigned seed)) {
  const float brightest = *rc::gen::element(0.0F, 1e-6F, 1.0F, 255.0F, 65535.0F, 1e30F);
  const Submap before = RandomSubmap(seed, *rc::gen::inRange(0, 120), brightest);
  const Submap after = RoundTrip(before);
  RC_ASSERT(after.begin == before.begin && after.end == before.end);
  RC_ASSERT((after.origin == before.origin && after.covariance == before.covariance));
  RC_ASSERT(after.map_from_base.isApprox(before.map_from_base, 1e-14));
  RC_ASSERT(after.surface.size() == before.surface.size());
  RC_ASSERT(after.ground.size() == before.ground.size());
  RC_ASSERT(after.free.size() == before.free.size());
  // The median is at most `brightest`.
  const auto is_near = [&](float a, float b) {
    return std::abs(a - b) <= 0.022F * (b + brightest);
  };
  for (std::size_t i = 0; i < before.surface.size(); ++i) {
    RC_ASSERT(std::any_of(after.surface.begin(), after.surface.end(), [&](const auto& point) {
      return (point.position - before.surface[i].position).cwiseAbs().maxCoeff() <= 1.0F / 256 &&
             is_near(point.intensity, before.surface[i].intensity);
    }));
    const change::GroundSample& a = after.ground[i];
    const change::GroundSample& b = before.ground[i];
    RC_ASSERT(a.x == b.x && a.y == b.y && a.count == std::min<int>(b.count, 3));
    RC_ASSERT(std::abs(a.altitude_m - b.altitude_m) <= 1.0F / 256);
    RC_ASSERT(is_near(a.intensity, b.intensity));
    RC_ASSERT(after.free[i].x == before.free[i].x && after.free[i].y == before.free[i].y);
    RC_ASSERT(after.free[i].layers == before.free[i].layers);
  }
}

RC_GTEST_PROP(SubmapCodec, OrderOfTheSurfaceDoesNotChangeTheBytes, (unsigned seed)) {
  Submap submap = RandomSubmap(seed, 50);
  const std::string encoded = EncodeSubmap(submap).value();
  std::shuffle(submap.surface.begin(), submap.surface.end(), std::mt19937(seed));
  RC_ASSERT(EncodeSubmap(submap).value() == encoded);
}

RC_GTEST_PROP(SubmapCodec, FlippedBitOrCutIsMalformed, (unsigned seed)) {
  std::string encoded = EncodeSubmap(RandomSubmap(seed, 10)).value();
  const std::size_t place = seed % encoded.size();
  RC_ASSERT(absl::IsDataLoss(DecodeSubmap(encoded.substr(0, place)).status()));
  encoded[place] = static_cast<char>(encoded[place] ^ (1 << *rc::gen::inRange(0, 8)));
  RC_ASSERT(absl::IsDataLoss(DecodeSubmap(encoded).status()));
}

RC_GTEST_PROP(SubmapCodec, AnyColumnIsRefusedOrGivesASoundSubmap, (unsigned seed)) {
  v1::PackedSubmap packed = Packed(RandomSubmap(seed, 10));
  v1::SurfaceColumns& surface = *packed.mutable_surface();
  v1::GroundSampleColumns& ground = *packed.mutable_ground();
  for (std::string* column :
       {surface.mutable_step(), surface.mutable_layer(), surface.mutable_x(),
        surface.mutable_intensity(), ground.mutable_step(), ground.mutable_altitude(),
        ground.mutable_intensity(), packed.mutable_free()->mutable_step(),
        packed.mutable_free()->mutable_flips(), packed.mutable_free()->mutable_lowest(),
        packed.mutable_free()->mutable_rise()}) {
    std::string plain = DecompressColumns(*column, 1 << 20).value();
    plain.replace(seed % (plain.size() + 1), 1,
                  *rc::gen::resize(4, rc::gen::arbitrary<std::string>()));
    const std::string intact = std::exchange(*column, CompressColumns(plain).value());
    const absl::StatusOr<Submap> submap = DecodeSubmap(Seal(kFormat, packed.SerializeAsString()));
    const bool refused =
        absl::IsDataLoss(submap.status()) || absl::IsResourceExhausted(submap.status());
    const bool sound = submap.ok() && EncodeSubmap(*submap).ok();
    RC_ASSERT(refused != sound);
    *column = intact;
  }
}

// Encoder and decoder share their prediction, so a round trip would not show a fault in it.
RC_GTEST_PROP(SubmapCodec, GroundIsPredictedAsTheFormatSays, (unsigned seed)) {
  std::mt19937 random(seed);
  Submap submap = RandomSubmap(seed, 0);
  std::map<std::pair<int, int>, int> altitudes;
  std::string column;
  int last = 0;
  for (const auto x : std::array<std::uint16_t, 5>{0, 1, 2, 4, 5}) {
    for (std::uint16_t y = 0; y < 1280; ++y) {
      if ((y > 60 && y < 1220) || random() % 4 == 0) continue;
      int sum = last;
      int count = 1;
      for (const auto& cell : {std::pair(+x, y - 2), {x - 1, y - 1}, {x - 1, y}, {x - 1, y + 1}}) {
        if (!altitudes.contains(cell)) continue;
        sum += altitudes[cell];
        ++count;
      }
      last = altitudes[{x, y}] = 2047 - static_cast<int>(random() % (seed % 2 == 0 ? 20 : 2048));
      submap.ground.push_back({x, y, 1, static_cast<float>(last) / 128, 1});
      const int rest = last - (2 * sum + count) / (2 * count);
      const int number = rest >= 0 ? 2 * rest : -2 * rest - 1;
      if (number >= 0x80) column += static_cast<char>(number | 0x80);
      column += static_cast<char>(number >= 0x80 ? number >> 7 : number);
    }
  }
  RC_ASSERT(DecompressColumns(Packed(submap).ground().altitude(), 1 << 20).value() == column);
  constexpr auto kAltitude = &change::GroundSample::altitude_m;
  RC_ASSERT(std::ranges::equal(RoundTrip(submap).ground, submap.ground, {}, kAltitude, kAltitude));
}

TEST(SubmapCodec, FarCornerOfTheBoxAndTheLargestIntensityStayInRange) {
  Submap submap = RandomSubmap(1, 0);
  const float side = std::nextafter(change::kSubmapSideM, 0.0F);
  const float top = std::nextafter(change::kSubmapHeightM, 0.0F);
  submap.surface = {{{side, side, top}, std::numeric_limits<float>::max()}};
  submap.ground = {{1279, 1279, 255, top, 0}};
  submap.free = {{639, 639, ~std::uint64_t{0}}};
  const Submap after = RoundTrip(submap);
  EXPECT_NEAR(after.surface.at(0).position.x(), side, 1.0 / 256);
  EXPECT_NEAR(after.ground.at(0).altitude_m, top, 1.0 / 128);
  EXPECT_EQ(after.free.at(0).layers, ~std::uint64_t{0});
}

TEST(SubmapCodec, RarePaintKeepsItsBrightnessAndAReflectorSpoilsNothing) {
  Submap submap = RandomSubmap(1, 0);
  for (std::uint16_t y = 0; y < 1000; ++y) submap.ground.push_back({0, y, 1, 2, 20});
  submap.ground[5].intensity = 120;
  submap.ground[6].intensity = 1e12F;
  const Submap after = RoundTrip(submap);
  EXPECT_NEAR(after.ground[4].intensity, 20, 0.9);
  EXPECT_NEAR(after.ground[5].intensity, 120, 3.1);
  EXPECT_GT(after.ground[6].intensity, 20 * 40'000);
}

TEST(SubmapCodec, NonFiniteNumbersAreNamed) {
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_origin(1, kNan); }), NonFinite("origin"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_position(0, INFINITY); }), NonFinite("pose"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_orientation(3, kNan); }), NonFinite("pose"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_covariance(7, kNan); }), NonFinite("covariance"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.mutable_ground()->set_intensity_scale(kNan); }),
              NonFinite("intensities"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.surface[3].position.y() = kNan; }),
              NonFinite("surface"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.ground[3].altitude_m = kNan; }), NonFinite("ground"));
}

TEST(SubmapCodec, FreeColumnsKeepAnyNumberOfFlips) {
  Submap submap = RandomSubmap(1, 20);
  submap.free.clear();
  for (std::uint16_t y = 0; y < 600; ++y) {
    const std::uint64_t layers =
        y < 300 ? 0x5555'5555'5555'5555U << y % 2 : UINT64_MAX >> y * 7 % 64;
    submap.free.push_back({0, y, layers});
  }
  EXPECT_TRUE(std::ranges::equal(RoundTrip(submap).free, submap.free, {},
                                 &change::FreeColumn::layers, &change::FreeColumn::layers));
}

TEST(SubmapCodec, EmptyOrOverfullFreeColumnIsNamed) {
  const auto with_flips = [](char flips) {
    return DecodeChanged([=](v1::PackedSubmap& packed) {
      v1::FreeColumns& free = *packed.mutable_free();
      free.set_count(1);
      free.set_step(CompressColumns(std::string(1, '\0')).value());
      free.set_flips(CompressColumns(std::string(1, flips)).value());
      free.set_lowest(CompressColumns("").value());
      free.set_rise(CompressColumns("").value());
    });
  };
  EXPECT_THAT(with_flips(0), Malformed("empty"));
  EXPECT_THAT(with_flips(65), Malformed("out of range"));
}

TEST(SubmapCodec, BrokenRulesAreNamed) {
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_end_ns(p.begin_ns() - 1); }),
              Malformed("ends before"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_begin_ns(INT64_MIN); }), Malformed("times"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_origin(0, 500'000.25); }), Malformed("grid"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_origin(0, 1e300); }), Malformed("beyond any map"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_position(2, 14); }), Malformed("outside its box"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_orientation(0, 2); }), Malformed("not a rotation"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_covariance(1, 5); }), Malformed("semidefinite"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.clear_covariance(); }), Malformed("number of entries"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.mutable_free()->set_count(21); }), Malformed("count"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.mutable_ground()->set_count(22); }),
              Malformed("count"));
  EXPECT_THAT(DecodeSubmap(Seal(kFormat, "\xff")).status(), Malformed("does not parse"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.map_from_base.linear() *= -1; }),
              Malformed("not a rotation"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.surface[0].position.x() = 160; }),
              Malformed("outside its box"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.ground[1] = s.ground[0]; }), Malformed("order"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.ground[1].count = 0; }), Malformed("no returns"));
  EXPECT_THAT(EncodeChanged([](Submap& s) { s.free[1].layers = 0; }), Malformed("empty"));
}

TEST(SubmapCodec, LimitsAreNamed) {
  EXPECT_THAT(DecodeSubmap(std::string(kMaxSubmapBytes + 1, 'x')).status(), Oversized("bytes"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.set_end_ns(p.begin_ns() + Nanoseconds(301)); }),
              Oversized("spans 301 s"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.mutable_surface()->set_count(UINT32_MAX); }),
              Oversized("surface points"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.mutable_ground()->set_count(1280 * 1280 + 1); }),
              Oversized("ground samples"));
  EXPECT_THAT(DecodeChanged([](auto& p) { p.mutable_free()->set_count(640 * 640 + 1); }),
              Oversized("free columns"));
  EXPECT_THAT(DecodeChanged([](auto& p) {
                p.mutable_surface()->set_x(CompressColumns(std::string(1 << 20, 0)).value());
              }),
              Oversized("decompresses"));
}

TEST(SubmapCodec, NewerFormatIsRefusedByName) {
  EXPECT_THAT(DecodeSubmap(Seal({"submap", 2}, "")).status(),
              Says("UNIMPLEMENTED: submap format 2 is newer"));
}

}  // namespace
}  // namespace pilotage
