#include <algorithm>
#include <chrono>
#include <future>
#include <optional>
#include <random>
#include <thread>

#include <sys/resource.h>

#include "tests/server/callers.h"
#include "tests/server/program.h"
#include "tests/storage/map_fixtures.h"
#include "tools/admin/admin_client.h"

namespace pilotage {
namespace {

namespace yard = change::yard;
using ::testing::AllOf;
using ::testing::AnyOf;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::SizeIs;
using ::testing::StartsWith;

using Uploads = std::vector<v1::SubmapUpload>;

class CrashTest : public ::testing::Test {
 protected:
  void SetUp() override { map_id = WriteYardMap(scratch / "map"); }

  // Kills the server before, if there is one.
  void Start(std::vector<std::string> flags = {}) {
    program.reset();
    flags.insert(flags.end(),
                 {"--map", scratch / "map", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"});
    program.emplace(std::move(flags));
    address = program->Logged("gRPC on ", '\n');
    http = program->Logged("HTTP on http://", '/');
  }

  std::size_t SubmapsOnRecord() const {
    const v1::VehicleList list = AdminClient(ParseHostPort(address).value()).ListVehicles().value();
    std::size_t count = 0;
    for (const v1::Vehicle& vehicle : list.vehicles()) {
      count += vehicle.accepted() + vehicle.down_weighted() + vehicle.rejected();
    }
    return count;
  }

  // Writes past this size fail, as they do on a full disk.
  void LimitFiles(rlim_t bytes) const {
    rlimit limit = {};
    ASSERT_EQ(prlimit(program->id(), RLIMIT_FSIZE, nullptr, &limit), 0);
    limit.rlim_cur = std::min(bytes, limit.rlim_max);
    ASSERT_EQ(prlimit(program->id(), RLIMIT_FSIZE, &limit, nullptr), 0);
  }

  const ScratchFolder scratch;
  std::string map_id;
  std::optional<Program> program;
  std::string address;
  std::string http;
};

TEST_F(CrashTest, KillsLoseNothingAcknowledgedAndCountNothingTwice) {
  // A wall goes up and comes down again and again, so that kills meet publications too.
  Uploads uploads;
  for (int round = 0; round < 7; ++round) {
    const Uploads passes = PassesOf(map_id, {.new_wall = round % 2 == 0}, kYardDayS + 3600 * round);
    uploads.insert(uploads.end(), passes.begin(), passes.end());
  }
  std::minstd_rand random(4);
  std::chrono::steady_clock::duration pace{};
  auto unanswered = uploads.begin();
  Start();
  for (int kill = 0; kill < 12; ++kill) {
    // The first sets the pace, so that on any machine the kill falls among the next two.
    const auto began = std::chrono::steady_clock::now();
    ASSERT_THAT(Upload(address, {*unanswered++}), ElementsAre(AnyOf("counted", "duplicate")));
    pace = std::max(pace, std::chrono::steady_clock::now() - began);
    const Uploads some(unanswered, unanswered + 2);
    auto answers = std::async(std::launch::async, [&, to = address] { return Upload(to, some); });
    std::this_thread::sleep_for(pace * static_cast<int>(random() % 200) / 100);
    program->Stop(SIGKILL);
    for (const std::string& answer : answers.get()) {
      if (answer.starts_with("error")) break;
      EXPECT_THAT(answer, AnyOf("counted", "duplicate"));
      ++unanswered;
    }
    Start();
    // More may be on disk, whose answers the kill took.
    const std::size_t acknowledged = unanswered - uploads.begin();
    ASSERT_THAT(SubmapsOnRecord(),
                AllOf(::testing::Ge(acknowledged), ::testing::Le(acknowledged + 2)));
  }
  EXPECT_THAT(Upload(address, {uploads.begin(), unanswered}), Each("duplicate"));
  EXPECT_THAT(Upload(address, {unanswered, uploads.end()}), Each(AnyOf("counted", "duplicate")));
  Start();
  EXPECT_EQ(SubmapsOnRecord(), uploads.size());
  EXPECT_GT(VoxelsOn(address, yard::kNewWall), 30);
}

TEST_F(CrashTest, FullDiskAcknowledgesNothingAndUploadsResumeWhenThereIsRoom) {
  const Uploads passes = PassesOf(map_id, {.new_wall = true});
  Start();
  ASSERT_THAT(Upload(address, {passes[0]}), ElementsAre("counted"));

  LimitFiles(1);
  for (int attempt = 0; attempt < 2; ++attempt) {
    EXPECT_THAT(Upload(address, {passes[1]}),
                ElementsAre(StartsWith("error UNAVAILABLE: submaps cannot be stored")));
  }
  EXPECT_THAT(Get(http, "/metrics"), HasSubstr("pilotage_map_writable 0\n"));
  EXPECT_GT(VoxelsOn(address, yard::kOldWall), 30);

  LimitFiles(RLIM_INFINITY);
  EXPECT_THAT(Upload(address, passes),
              ElementsAre("duplicate", "counted", "counted", "counted", "counted", "counted"));
  EXPECT_THAT(Get(http, "/metrics"), HasSubstr("pilotage_map_writable 1\n"));
  Start();
  EXPECT_EQ(SubmapsOnRecord(), passes.size());
  EXPECT_GT(VoxelsOn(address, yard::kNewWall), 30);
}

TEST_F(CrashTest, RulesComeFromTheFlagsAndApplyToEvidenceFromBeforeAKill) {
  const Uploads passes = PassesOf(map_id, {.new_wall = true});
  Start({"--min-span-minutes=60"});
  EXPECT_THAT(Upload(address, {passes.begin(), passes.end() - 2}),
              AllOf(SizeIs(4), Each("counted")));
  Start({"--min-vehicles=4"});
  EXPECT_THAT(Upload(address, {passes[4]}), ElementsAre("counted"));
  EXPECT_EQ(VoxelsOn(address, yard::kNewWall), 0);
  Start();
  EXPECT_THAT(Upload(address, {passes[5]}), ElementsAre("counted"));
  EXPECT_GT(VoxelsOn(address, yard::kNewWall), 30);
}

}  // namespace
}  // namespace pilotage
