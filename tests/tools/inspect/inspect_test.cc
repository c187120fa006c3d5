#include "tools/inspect/inspect.h"

#include <map>
#include <sstream>
#include <string>
#include <vector>

#include <absl/strings/str_split.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <nlohmann/json.hpp>

#include "storage/formats/bag_writer.h"
#include "storage/formats/rig_file.h"
#include "tests/storage/formats/samples.h"
#include "tests/storage/map_fixtures.h"
#include "tools/sim/sim_command.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::AllOf;
using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using Lines = std::vector<std::string>;

// A failure is its one problem.
nlohmann::json Inspected(const fs::path& path, const fs::path& rig = {}) {
  std::ostringstream out;
  const absl::Status status = RunInspect({path, rig, /*json=*/true}, out);
  if (!status.ok()) return {{"problems", Lines{std::string(status.message())}}};
  return nlohmann::json::parse(out.str());
}

Lines ProblemsOf(const nlohmann::json& report) { return report.at("problems").get<Lines>(); }

class SimulatedDrive : public ::testing::Test {
 protected:
  void SetUp() override {
    std::ostringstream ignored;
    ASSERT_TRUE(RunSim({"short", 1, 12, folder_ / "yard"}, ignored).ok());
  }

  ScratchFolder folder_;
  fs::path bag_ = folder_ / "yard/drive.bag";
  fs::path rig_ = folder_ / "yard/rig.yaml";
};

TEST_F(SimulatedDrive, ASoundDriveHasItsRatesNoProblemsAndARigThatReadsBack) {
  const nlohmann::json report = Inspected(bag_, rig_);
  EXPECT_THAT(ProblemsOf(report), IsEmpty());
  EXPECT_NEAR(report["duration_s"].get<double>(), 12, 0.3);
  ASSERT_EQ(report["sensors"].size(), 4);
  EXPECT_NEAR(report["sensors"][0]["rate_hz"].get<double>(), 10, 0.1);
  Overwrite(folder_ / "found.yaml", report["rig"]);
  EXPECT_EQ(Inspected(bag_, folder_ / "found.yaml")["sensors"], report["sensors"]);

  std::ostringstream text;
  ASSERT_TRUE(RunInspect({folder_ / "yard/map.pcd", {}}, text).ok());
  EXPECT_THAT(text.str(), AllOf(HasSubstr("x range (m)"), HasSubstr("No problems seen.")));
}

TEST_F(SimulatedDrive, ALidarMountedOtherThanStatedIsMeasured) {
  Overwrite(rig_, Inspected(bag_, rig_)["rig"]);
  RigConfig rig = *ReadRigFile(rig_);
  rig.lidars[0].base_from_sensor->linear() =
      Exp({0, 0, Radians(-30)}) * rig.lidars[0].base_from_sensor->linear();
  ASSERT_TRUE(WriteRigFile(rig_, rig).ok());
  EXPECT_THAT(ProblemsOf(Inspected(bag_, rig_)),
              Contains(AllOf(HasSubstr(rig.lidars[0].topic),
                             ::testing::ContainsRegex("yaw is (29|30)\\.. degrees more"))));
}

TEST(Inspect, ALidarWithoutReturnsIsAProblem) {
  const ScratchFolder folder;
  Rig rig;
  rig.lidars.push_back({"front", Pose::Identity()});
  BagWriter bag = BagWriter::Create(folder / "blind.bag", rig).value();
  ASSERT_TRUE(bag.Write(Sweep{Nanoseconds(1), 0, {}}, Nanoseconds(1)).ok());
  ASSERT_TRUE(bag.Commit().ok());
  EXPECT_THAT(ProblemsOf(Inspected(folder / "blind.bag")),
              Contains(HasSubstr("no cloud has a return")));
}

TEST(Inspect, ADamagedTileIsAProblemOfItsMap) {
  const ScratchFolder folder;
  ASSERT_TRUE(WriteSampleMap(folder / "map", 3).ok());
  ASSERT_TRUE(FlipBitOnDisk(folder / "map", {1, 0}));
  const nlohmann::json report = Inspected(folder / "map");
  EXPECT_EQ(report.value("tiles", 0), 3);
  EXPECT_THAT(ProblemsOf(report), Contains(HasSubstr("tile (1, 0) is damaged")));
}

TEST(Inspect, WhatIsNoInputIsRefusedByName) {
  const ScratchFolder folder;
  Overwrite(folder / "notes.doc", "Dear reader");
  EXPECT_THAT(ProblemsOf(Inspected(folder / "notes.doc")), Contains(HasSubstr("notes.doc")));
  EXPECT_THAT(ProblemsOf(Inspected(folder / "absent")), Contains(HasSubstr("absent")));
}

// The whole number that ends at `end` or begins after it.
int NumberBeside(const std::string& text, const std::string& mark, bool before) {
  const std::size_t place = text.find(mark);
  return std::stoi(text.substr(before ? text.find_last_not_of("0123456789", place - 1) + 1
                                      : place + mark.size()));
}

TEST_F(RealSamples, EachFileReadsWithItsListedCountOrIsRefusedForItsReason) {
  const std::map<std::string, std::string> refused = {
      {"autoware_map/README_EXAMPLE_pointcloud_map_metadata.yaml", "only lists the tiles"},
      {"cdr/pointcloud2_32ring_abs_f64_time.bin", "not a recording"},
      {"las/simple.laz", "LAZ"}};
  struct Count {
    const char* mark;
    bool before;
    const char* key;
  };
  const std::vector<Count> counts = {{" msgs", true, "messages"},
                                     {"'message_count': ", false, "messages"},
                                     {" points=", false, "points"},
                                     {"vertex x", false, "points"},
                                     {" rows x", true, "poses"}};
  const Lines rows =
      absl::StrSplit(Contents(Sample("formats/SOURCES.tsv")), '\n', absl::SkipEmpty());
  ASSERT_GT(rows.size(), 1);
  for (std::size_t i = 1; i < rows.size(); ++i) {
    const Lines cells = absl::StrSplit(rows[i], '\t');
    const std::string& contents = cells.at(5);
    const nlohmann::json report = Inspected(Sample("formats") / cells[0]);
    SCOPED_TRACE(cells[0] + ": " + report["problems"].dump());
    const auto count = std::ranges::find_if(
        counts, [&](const Count& each) { return contents.find(each.mark) != std::string::npos; });
    if (refused.contains(cells[0])) {
      EXPECT_THAT(ProblemsOf(report), Contains(HasSubstr(refused.at(cells[0]))));
    } else if (count != counts.end()) {
      EXPECT_EQ(report.value(count->key, -1), NumberBeside(contents, count->mark, count->before));
    } else {
      EXPECT_EQ(report.value("kind", ""), "Autoware projection");
    }
  }
}

}  // namespace
}  // namespace pilotage
