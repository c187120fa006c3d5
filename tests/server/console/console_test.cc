#include <algorithm>
#include <array>
#include <fstream>
#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <png.h>

#include "tests/server/yard_server.h"

// After Eigen, as it brings in a macro called _res.
#include <httplib.h>

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::StartsWith;
using Rgba = std::array<std::uint8_t, 4>;

constexpr Rgba kStructure = {96, 156, 214, 255};
constexpr Rgba kPillar = {240, 228, 66, 255};
constexpr Rgba kDamage = {255, 107, 94, 255};
constexpr Rgba kDifference = {255, 122, 217, 255};

class Image {
 public:
  Image(const std::string& png, double px_per_m) : px_per_m_(px_per_m) {
    image_.version = PNG_IMAGE_VERSION;
    if (png_image_begin_read_from_memory(&image_, png.data(), png.size()) == 0) return;
    image_.format = PNG_FORMAT_RGBA;
    pixels_.resize(std::size_t{image_.width} * image_.height);
    png_image_finish_read(&image_, nullptr, pixels_.data(), 0, nullptr);
  }

  // In metres from the south-west corner.
  Rgba At(double x, double y) const {
    const std::size_t row = image_.height - 1 - static_cast<std::size_t>(y * px_per_m_);
    return pixels_.at(row * image_.width + static_cast<std::size_t>(x * px_per_m_));
  }
  bool Has(const Rgba& colour) const { return std::ranges::count(pixels_, colour) > 0; }

 private:
  double px_per_m_;
  png_image image_{};
  std::vector<Rgba> pixels_;
};

class ConsoleTest : public YardServerTest {
 protected:
  httplib::Response Ask(const std::string& path, const httplib::Headers& headers = {}) const {
    const auto answer = httplib::Client("http://" + server->http_address()).Get(path, headers);
    return answer ? *answer : httplib::Response();
  }
  Image Sheet(int level, int x) const {
    const std::string place = "&y=0&x=" + std::to_string(x);
    return {Ask("/api/map.png?level=" + std::to_string(level) + place).body, 8.0 / (1 << level)};
  }
  // The new wall's middle is at (16, 16.2) of the first half, and (48, 16.2) of the second.
  void ExpectNewWall(const std::string& route) const {
    const Image both(Ask(route + "&x=16&y=0&side=32").body, 8);
    EXPECT_NE(both.At(16.25, 16.2), kDifference);
    EXPECT_EQ(both.At(48.25, 16.2), kDifference);
    EXPECT_EQ(both.At(6.25, 6.2), kStructure);
    EXPECT_EQ(both.At(38.25, 6.2), kStructure);
  }
};

TEST_F(ConsoleTest, BrowsersGetThePageAndOthersPlainText) {
  const httplib::Response page = Ask("/", {{"Accept", "text/html,*/*"}});
  EXPECT_THAT(page.body, StartsWith("<!DOCTYPE html>"));
  EXPECT_THAT(page.get_header_value("Content-Security-Policy"), HasSubstr("default-src 'none'"));
  EXPECT_THAT(Ask("/").body, StartsWith("pilotage-server\n"));
}

TEST_F(ConsoleTest, AnswersAreNeverPackedWithBrotli) {
  const httplib::Response answer = Ask("/api/tiles", {{"Accept-Encoding", "gzip, br"}});
  EXPECT_EQ(answer.get_header_value("Content-Encoding"), "gzip");
}

TEST_F(ConsoleTest, BadParametersAreRefusedByName) {
  for (const auto& [route, name] : std::vector<std::pair<std::string, std::string>>{
           {"map.png", "level"},
           {"map.png?level=6&x=0&y=0", "level"},
           {"map.png?level=-1&x=0&y=0", "level"},
           {"map.png?level=5&x=2147483647&y=0", "x"},
           {"map.png?level=0&x=0&y=1.5", "y"},
           {"cells?x=0&y=0&side=257", "side"},
           {"cells?x=nan&y=0&side=8", "x"},
           {"cells?x=0&y=99999999999999999999&side=8", "y"},
           {"change.png?id=1&x=0&y=0&side=0", "side"},
           {"change.png?id=-1&x=0&y=0&side=8", "id"},
           {"version.png?id=2&x=0&y=0&side=129", "side"},
           {"version.png?id=&x=0&y=0&side=8", "id"}}) {
    EXPECT_THAT(Get(server->http_address(), "/api/" + route),
                AllOf(StartsWith("400 "), HasSubstr("parameter " + name + " ")));
  }
}

TEST_F(ConsoleTest, WhatIsNotThereIsNotFound) {
  for (const char* path :
       {"/api/nothing", "/console/nothing.js", "/console/..", "/api/map.png?level=0&x=-1&y=0",
        "/api/map.png?level=5&x=97657&y=-97657", "/api/change.png?id=7&x=0&y=0&side=8",
        "/api/version.png?id=1&x=0&y=0&side=8", "/api/version.png?id=9&x=0&y=0&side=8"}) {
    EXPECT_EQ(Ask(path).status, 404) << path;
  }
}

TEST_F(ConsoleTest, ForeignHostIsRefusedOnlyByTheConsoleAndOnlyWithoutAToken) {
  for (const char* host : {"localhost", "localhost:80", "127.0.0.2:1", "[::1]", "[::1]:80"}) {
    EXPECT_EQ(Ask("/api/overview", {{"Host", host}}).status, 200) << host;
  }
  for (const char* host : {"yard.example", "127.0.0.1.example:80", "localhost.example"}) {
    EXPECT_EQ(Ask("/api/overview", {{"Host", host}}).status, 403) << host;
    EXPECT_EQ(Ask("/", {{"Host", host}}).status, 200);
    EXPECT_EQ(Ask("/metrics", {{"Host", host}}).status, 200);
  }
  options.http_token_file = scratch / "token";
  std::ofstream(options.http_token_file) << "0123456789abcdef\n";
  Restart();
  EXPECT_EQ(Ask("/api/overview").status, 401);
  EXPECT_EQ(Ask("/api/map.png?level=0&x=0&y=0").status, 401);
  const httplib::Headers proxied = {{"Host", "yard.example"},
                                    {"Authorization", "Bearer 0123456789abcdef"}};
  EXPECT_EQ(Ask("/api/overview", proxied).status, 200);
}

TEST_F(ConsoleTest, PaintStructureAndPillarsAreToldApart) {
  const Image west = Sheet(0, 0);
  EXPECT_EQ(west.At(22.25, 6.2), kStructure);
  EXPECT_EQ(west.At(19.2, 15.2), kPillar);
  EXPECT_EQ(west.At(5, 5)[3], 0);
  EXPECT_GT(west.At(21, 12)[0], 2 * west.At(23, 12)[0]);
  EXPECT_EQ(west.At(23, 10), Sheet(0, 1).At(3, 10));
  EXPECT_EQ(Sheet(2, 0).At(44.2, 15.2), kPillar);
}

TEST_F(ConsoleTest, SheetIsSentAgainOnlyOnceItHasChanged) {
  const std::string route = "/api/map.png?level=1&x=0&y=0";
  const httplib::Headers cached = {{"If-None-Match", Ask(route).get_header_value("ETag")}};
  EXPECT_EQ(Ask(route, cached).status, 304);
  EXPECT_NE(Sheet(1, 0).At(33.25, 16.2), kStructure);
  Upload(address, PassesOf(map_id, {.new_wall = true}));
  EXPECT_EQ(Ask(route, cached).status, 200);
  EXPECT_EQ(Sheet(1, 0).At(33.25, 16.2), kStructure);
}

TEST_F(ConsoleTest, DamagedTileIsCrossedOutAndTheRestIsDrawn) {
  server.reset();
  ASSERT_TRUE(FlipBitInValue(options.map, EncodeTile(change::yard::TilesOf().at(1)).value()));
  Restart();
  EXPECT_TRUE(Sheet(0, 1).Has(kDamage));
  EXPECT_FALSE(Sheet(0, 0).Has(kDamage));
  EXPECT_TRUE(Sheet(1, 0).Has(kDamage));
  EXPECT_EQ(Sheet(1, 0).At(19.2, 15.2), kPillar);
}

TEST_F(ConsoleTest, PreviewChangesNothingAndShowsWhatApprovalDoes) {
  ASSERT_TRUE(admin->SetPublishing(v1::PUBLISHING_APPROVE_FIRST).ok());
  Upload(address, PassesOf(map_id, {.new_wall = true}));
  const std::uint32_t id = admin->ListChanges().value().changes().at(0).id();
  ExpectNewWall("/api/change.png?id=" + std::to_string(id));
  EXPECT_THAT(Ask("/api/cells?x=28&y=14&side=8").body, HasSubstr("CHANGE_KIND_APPEARED"));
  EXPECT_EQ(server->map().version, 1);
  ASSERT_TRUE(admin->Approve(id).ok());
  ExpectNewWall("/api/version.png?id=2");
  EXPECT_THAT(Ask("/api/versions").body, HasSubstr(R"("witnesses":["a","b","c"])"));
}

}  // namespace
}  // namespace pilotage
