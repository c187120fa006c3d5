// The programs end to end, as a newcomer runs them.
#include <algorithm>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <string>
#include <thread>
#include <vector>

#include <absl/strings/str_split.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "storage/map_folder.h"
#include "tests/storage/map_fixtures.h"
#include "tools/admin/admin_client.h"
#include "tools/demo/child_process.h"
#include "tools/demo/demo_report.h"

namespace pilotage {
namespace {

using ::testing::ContainsRegex;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Programs : public ::testing::Test {
 protected:
  ChildProcess Start(const std::vector<std::string>& arguments) {
    return ChildProcess::Start(PILOTAGE_BIN_DIR "/pilotage", arguments, folder_ / "log").value();
  }
  int Call(const std::vector<std::string>& arguments) { return Start(arguments).Wait().status; }
  std::string Printed() const { return Contents(folder_ / "log"); }

  // A served map is locked, so this tells whether the demo's server is gone.
  bool MapIsFree() const { return LockMapToServe(out_ / "map").ok(); }

  // The test runner's own time limit ends a wait that never would.
  template <typename Condition>
  static void Await(const Condition& condition) {
    while (!condition()) std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }

  ScratchFolder folder_;
  std::filesystem::path out_ = folder_ / "out";
};

TEST_F(Programs, AnInterruptedDemoLeavesNoServerAndTheNextClosesTheLoop) {
  {
    ChildProcess interrupted = Start({"demo", "--out", out_});
    Await([&] { return interrupted.HasEnded() || Printed().find("Driving") != std::string::npos; });
    ASSERT_THAT(Printed(), HasSubstr("Driving"));
  }
  Await([&] { return MapIsFree(); });

  ASSERT_EQ(Call({"demo", "--out", out_}), 0) << Printed();
  for (const std::string vehicle : {"carrier-1", "carrier-2", "carrier-3", "carrier-4"}) {
    EXPECT_THAT(Printed(), ContainsRegex(vehicle + " +[0-9]+ m +[0-4]\\.[0-9] cm"));
  }
  EXPECT_THAT(Printed(), ContainsRegex("appeared +5[67]\\.[0-9] to +69"));
  EXPECT_THAT(Printed(), ContainsRegex("vanished +7[01]\\.[0-9] to +83"));
  EXPECT_THAT(Printed(),
              ContainsRegex("carrier-4 got the new tiles .* stepped by [01]\\.[0-9] cm"));
  EXPECT_THAT(Printed(), ::testing::Not(HasSubstr("warning")));
  EXPECT_THAT(Contents(out_ / "demo.png"), ::testing::StartsWith("\x89PNG"));
  EXPECT_TRUE(MapIsFree());
}

TEST_F(Programs, AServingDemosFleetFindsAChangeAndTheKnockedLidarUntilItIsStopped) {
  ChildProcess demo = Start({"demo", "--serve", "--duration", "150", "--out", out_});
  Await([&] { return demo.HasEnded() || Printed().find("Ctrl-C") != std::string::npos; });
  ASSERT_THAT(Printed(), ContainsRegex("Console: +http://127.0.0.1:[0-9]+/\n"));
  const std::vector<std::string> words = absl::StrSplit(Printed(), absl::ByAnyChar(" \n"));
  AdminClient admin(ParseHostPort(*++std::ranges::find(words, "--server")).value());

  std::vector<std::string> turned;
  Await([&] {
    const v1::Overview overview = admin.GetOverview().value_or(v1::Overview());
    turned.clear();
    for (const v1::Concern& concern : overview.concerns()) {
      if (concern.kind() == "lidar_turned") turned.push_back(concern.subject());
    }
    const bool found = overview.pending_changes() > 0 || overview.map_version() > 1;
    return demo.HasEnded() || (overview.vehicles().tracking() == 4 && found && !turned.empty());
  });
  ASSERT_THAT(turned, ElementsAre("carrier-4")) << Printed();
  const v1::VehicleList fleet = admin.ListVehicles().value();
  EXPECT_TRUE(std::ranges::none_of(fleet.vehicles(), &v1::Vehicle::replay));
  demo.Signal(SIGTERM);
  EXPECT_EQ(demo.Wait().status, 0) << Printed();
  EXPECT_TRUE(MapIsFree());
}

TEST_F(Programs, AServingDemoEndsAfterItsDuration) {
  EXPECT_EQ(Call({"demo", "--serve", "--duration", "1", "--out", out_}), 0) << Printed();
  EXPECT_TRUE(MapIsFree());
}

TEST_F(Programs, WrongCallsOfAServingDemoStartNothing) {
  EXPECT_EQ(Call({"demo", "--duration", "1", "--out", out_}), 2);
  EXPECT_EQ(Call({"demo", "--serve", "--http", "8080", "--out", out_}), 2);
  EXPECT_FALSE(std::filesystem::exists(out_));
}

TEST_F(Programs, TheDemoLeavesAFolderOfOtherFilesAlone) {
  ASSERT_TRUE(std::filesystem::create_directory(out_));
  Overwrite(out_ / "map.pcd", "a real survey");
  EXPECT_EQ(Call({"demo", "--out", out_}), 1);
  EXPECT_THAT(Printed(), HasSubstr("choose another --out"));
  EXPECT_THAT(NamesIn(out_), ElementsAre("map.pcd"));
  EXPECT_EQ(Contents(out_ / "map.pcd"), "a real survey");
}

TEST_F(Programs, TheCommandsThatSimPrintsLocalizeItsDrive) {
  ASSERT_EQ(Call({"sim", "short", "--seed", "5", "--duration", "8", "--out", out_}), 0)
      << Printed();
  EXPECT_THAT(NamesIn(out_), ElementsAre("detections.csv", "drive.bag", "drive.tum", "map.pcd",
                                         "objects.csv", "rig.yaml"));
  const std::vector<std::string> lines = absl::StrSplit(Printed(), "  pilotage ");
  ASSERT_EQ(lines.size(), 4);
  for (std::size_t i = 1; i < lines.size(); ++i) {
    ASSERT_EQ(Call(absl::StrSplit(lines[i], absl::ByAnyChar(" \n"), absl::SkipEmpty())), 0)
        << Printed();
  }
  EXPECT_THAT(Printed(), ContainsRegex("horizontal \\(m\\) +[0-9.]+ +0\\.0[0-4]"));
}

TEST_F(Programs, SimReplacesNothing) {
  ASSERT_TRUE(std::filesystem::create_directory(out_));
  Overwrite(out_ / "rig.yaml", "mine");
  EXPECT_EQ(Call({"sim", "short", "--out", out_}), 1);
  EXPECT_THAT(Printed(), HasSubstr("rig.yaml: already exists"));
  EXPECT_THAT(NamesIn(out_), ElementsAre("rig.yaml"));
  EXPECT_EQ(Contents(out_ / "rig.yaml"), "mine");
}

TEST_F(Programs, AnInterruptedSimLeavesNothing) {
  {
    ChildProcess sim = Start({"sim", "parked", "--duration", "3600", "--out", out_});
    Await([&] { return sim.HasEnded() || std::filesystem::exists(out_); });
    ASSERT_FALSE(sim.HasEnded()) << Printed();
  }
  EXPECT_FALSE(std::filesystem::exists(out_));
}

TEST_F(Programs, WrongCallsOfSimExitWithTwo) {
  EXPECT_EQ(Call({"sim", "lane", "--out", out_}), 2);
  EXPECT_THAT(Printed(), HasSubstr("lanes"));
  EXPECT_EQ(Call({"sim", "short", "--seed=-1", "--out", out_}), 2);
  EXPECT_EQ(Call({"sim", "short", "--duration=nan", "--out", out_}), 2);
  EXPECT_FALSE(std::filesystem::exists(out_));
}

TEST(Demo, FailsForAVehicleThatIsLostOrConfidentlyWrong) {
  const auto drive = [](double error_m, double tracked_share) {
    DemoDrive made;
    made.score.tracked_share = tracked_share;
    made.score.error.horizontal_m.Add(error_m);
    return made;
  };
  EXPECT_TRUE(CheckLocalized(drive(0.02, 0.98)).ok());
  EXPECT_THAT(CheckLocalized(drive(0.02, 0.4)), Says("tracked for 40 %"));
  EXPECT_THAT(CheckLocalized(drive(1.5, 1)), Says("1.50 m off"));
}

TEST(Demo, FailsIfAWallIsMissedOrTheNewMapIsNotDelivered) {
  DemoStory story;
  story.drives.emplace_back().score.tracked_share = 1;
  EXPECT_THAT(CheckStory(story), Says("did not get the new tiles"));
  story.drives.back().updated = 0;
  EXPECT_TRUE(CheckStory(story).ok());
  TrueChange& wall = story.truth.emplace_back();
  wall.shape.outline = {{0, 0}, {4, 0}, {4, 1}, {0, 1}};
  wall.visible = {{.at_survey = 0, .at_drive = 1}};
  EXPECT_THAT(CheckStory(story), Says("was not refreshed"));
}

}  // namespace
}  // namespace pilotage
