#include <cmath>
#include <limits>
#include <string>
#include <vector>

#include <absl/strings/str_cat.h>
#include <grpcpp/impl/client_unary_call.h>

#include "pilotage/v1/admin_service.grpc.pb.h"
#include "server/insight/zones.h"
#include "storage/backup_note.h"
#include "tests/server/monitoring/drives.h"
#include "tests/server/secure_server.h"
#include "tests/server/yard_server.h"

namespace pilotage {
namespace {

using change::kDayS;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::IsNan;
using ::testing::Not;

constexpr auto kDegraded = v1::VehicleState::STATUS_DEGRADED;
constexpr auto kLost = v1::VehicleState::STATUS_LOST;
constexpr const char* kWest = "x0_y0";
constexpr const char* kEast = "x32_y0";

// Each of the yard's two tiles is a zone.
class HealthTest : public YardServerTest {
 protected:
  void SetUp() override {
    options.zone_tiles = 1;
    YardServerTest::SetUp();
  }

  void Send(const Drive& drive) const {
    ASSERT_EQ(Report(ChannelTo(address), ReportsOf(drive)), "OK");
  }

  // Not a number if there is no such series.
  double Value(const std::string& series) const {
    const std::string text = Metrics();
    const std::string start = "\npilotage_" + series + " ";
    const std::size_t at = text.find(start);
    return at == std::string::npos ? std::nan("") : std::stod(text.substr(at + start.size()));
  }
  double OfVehicle(const std::string& name, const std::string& vehicle) const {
    return Value(absl::StrCat("vehicle_", name, "{vehicle=\"", vehicle, "\"}"));
  }
  double OfZone(const std::string& name, const std::string& zone) const {
    return Value(absl::StrCat("zone_", name, "{zone=\"", zone, "\"}"));
  }
  // What rests on the evidence may lag behind it.
  bool Becomes(const std::string& series, double value) const {
    return Eventually([&] { return Value(series) == value; });
  }

  // Each as "SUBJECT KIND".
  std::vector<std::string> Concerns(v1::Concern::About about) const {
    grpc::ClientContext context;
    Bound(context);
    v1::Overview overview;
    const auto stub = v1::AdminService::NewStub(ChannelTo(address));
    EXPECT_TRUE(stub->GetOverview(&context, {}, &overview).ok());
    std::vector<std::string> lines;
    for (const v1::Concern& concern : overview.concerns()) {
      if (concern.about() == about) lines.push_back(concern.subject() + " " + concern.kind());
    }
    return lines;
  }
  std::vector<std::string> VehicleConcerns() const { return Concerns(v1::Concern::ABOUT_VEHICLE); }
  std::vector<std::string> ZoneConcerns() const { return Concerns(v1::Concern::ABOUT_ZONE); }
};

TEST_F(HealthTest, WhatAVehicleSaysOfItsSensorsIsShownAndJudged) {
  v1::VehicleHealth worn = HealthOf(0.75);
  worn.set_lidar_turns(1, Radians(0.4));
  worn.set_wheel_scale(0.94);
  worn.set_silent_sensors(1);
  worn.set_outbox_submaps(101);
  Send({.vehicle = "sound"});
  Send({.vehicle = "worn", .health = worn});
  EXPECT_EQ(OfVehicle("match_quality_ratio", "worn"), 0.75);
  EXPECT_DOUBLE_EQ(OfVehicle("wheel_scale_ratio", "worn"), 0.94);
  EXPECT_EQ(OfVehicle("silent_sensors", "worn"), 1);
  EXPECT_EQ(OfVehicle("outbox_submaps", "worn"), 101);
  EXPECT_NEAR(Value(R"(vehicle_lidar_turn_radians{vehicle="worn",lidar="1"})"), Radians(0.4), 1e-9);
  EXPECT_THAT(VehicleConcerns(),
              ::testing::UnorderedElementsAre("worn lidar_turned", "worn wheel_scale",
                                              "worn sensor_silent", "worn outbox"));
}

TEST_F(HealthTest, VehicleThatSendsNoHealthHasNoSuchSeries) {
  ASSERT_EQ(Report(ChannelTo(address), {SoundReport("old")}), "OK");
  EXPECT_EQ(OfVehicle("poses_total", "old"), 1);
  for (const char* name : {"match_quality_ratio", "match_shortfall_ratio", "map_version_lag",
                           "outbox_submaps", "silent_sensors", "wheel_scale_ratio"}) {
    EXPECT_THAT(OfVehicle(name, "old"), IsNan()) << name;
  }
}

TEST_F(HealthTest, UnsoundHealthIsRefusedAndLeavesNoTrace) {
  std::vector<v1::VehicleHealth> unsound(6, HealthOf(0.9));
  unsound[0].set_match_quality(1.5);
  unsound[1].set_match_quality(std::nan(""));
  unsound[2].set_wheel_scale(-1);
  unsound[3].set_wheel_scale(std::numeric_limits<double>::infinity());
  unsound[4].set_lidar_turns(0, std::nan(""));
  unsound[5].mutable_lidar_turns()->Resize(33, 0);
  for (const v1::VehicleHealth& health : unsound) {
    EXPECT_THAT(Report(ChannelTo(address), ReportsOf({.vehicle = "odd", .health = health})),
                HasSubstr("the health of odd is refused"));
  }
  EXPECT_EQ(Value("pose_reports_refused_total"), 6);
  EXPECT_THAT(Metrics(), Not(HasSubstr("\"odd\"")));
}

TEST_F(HealthTest, SilenceIsAConcernUntilTheVehicleIsOffDutyButNeverInAReplay) {
  Send({.vehicle = "a", .status = kDegraded});
  Send({.vehicle = "b", .status = kLost});
  Send({.vehicle = "tape", .status = kLost, .replay = true});
  EXPECT_THAT(VehicleConcerns(), ElementsAre("b lost", "a degraded"));
  now_s += 11;
  Send({.vehicle = "a"});
  EXPECT_THAT(VehicleConcerns(), ElementsAre("b silent"));
  now_s += kDayS;
  EXPECT_THAT(VehicleConcerns(), ElementsAre("a silent"));
}

TEST_F(HealthTest, OneVehicleThatMatchesWorseThanTheOthersIsNamedUntilItIsMended) {
  for (const char* vehicle : {"a", "b", "c"}) Send({.vehicle = vehicle});
  EXPECT_THAT(OfVehicle("match_shortfall_ratio", "b"), IsNan()) << "it had one other to go by";
  Send({.vehicle = "dirty", .health = HealthOf(0.5)});
  Send({.vehicle = "a"});
  EXPECT_NEAR(OfVehicle("match_shortfall_ratio", "dirty"), 0.4, 1e-6);
  EXPECT_NEAR(OfVehicle("match_shortfall_ratio", "a"), 0, 1e-6);
  EXPECT_THAT(VehicleConcerns(), ElementsAre("dirty disagrees"));
  Send({.vehicle = "dirty"});
  Send({.vehicle = "dirty"});
  EXPECT_THAT(VehicleConcerns(), IsEmpty());
}

TEST_F(HealthTest, PlaceThatIsBadForAllIsWeakAndBlamesNobody) {
  EXPECT_THAT(OfZone("tracking_ratio", kEast), IsNan());
  for (const char* vehicle : {"a", "b", "c", "a", "b", "c"}) {
    Send({vehicle, HealthOf(0.4), kDegraded, 32, 64});
    Send({.vehicle = vehicle, .to_x = 32});
  }
  // Its match is far below the fleet's mean, but only because of where it drives.
  Send({"d", HealthOf(0.4), kDegraded, 32, 64});
  for (const char* vehicle : {"a", "b", "c", "d"}) {
    EXPECT_NEAR(OfVehicle("match_shortfall_ratio", vehicle), 0, 1e-6) << vehicle;
  }
  EXPECT_THAT(VehicleConcerns(), ElementsAre("d degraded"));
  EXPECT_NEAR(OfZone("tracking_ratio", kWest), 1, 1e-6);
  EXPECT_EQ(OfZone("tracking_ratio", kEast), 0);
  EXPECT_NEAR(OfZone("match_quality_ratio", kEast), 0.4, 1e-6);
  EXPECT_NEAR(OfZone("protection_meters", kEast), 0.25, 1e-6);
  EXPECT_THAT(ZoneConcerns(), ElementsAre("x32_y0 weak"));
  Restart();
  EXPECT_THAT(ZoneConcerns(), IsEmpty());
}

TEST_F(HealthTest, VehicleAtRestDoesNotOutweighThoseThatPass) {
  Send({.vehicle = "a"});
  const v1::PoseReport still = ReportsOf({.vehicle = "b", .status = kLost, .to_x = 1}).front();
  ASSERT_EQ(Report(ChannelTo(address), std::vector(50, still)), "OK");
  Send({.vehicle = "b", .from_x = 1, .to_x = 32});
  EXPECT_NEAR(OfZone("tracking_ratio", kWest), (1 + 31.0 / 32) / 2, 1e-6);
}

TEST_F(HealthTest, ZoneGoesStaleAWeekAfterItsLastSubmapEvenAcrossARestart) {
  EXPECT_THAT(OfZone("last_observed_timestamp_seconds", kWest), IsNan());
  EXPECT_EQ(OfZone("coverage_ratio", kWest), 0);
  EXPECT_THAT(ZoneConcerns(), IsEmpty());
  ASSERT_THAT(Upload(address, {PassesOf(map_id, {}).front()}), ElementsAre("counted"));
  ASSERT_TRUE(Becomes(R"(zone_last_observed_timestamp_seconds{zone="x0_y0"})", kYardDayS + 4));
  now_s = kYardDayS + 7 * kDayS;
  EXPECT_EQ(OfZone("coverage_ratio", kWest), 1);
  EXPECT_THAT(ZoneConcerns(), IsEmpty());
  now_s += 5;
  EXPECT_EQ(OfZone("coverage_ratio", kWest), 0);
  Restart();
  EXPECT_THAT(ZoneConcerns(), ElementsAre("x0_y0 stale", "x32_y0 stale"));
  Upload(address, {PassesOf(map_id, {}, now_s - 60).front()});
  EXPECT_TRUE(Eventually([&] { return ZoneConcerns().empty(); }));
}

TEST_F(HealthTest, ChangeIsCountedInItsZoneFromFirstSightToPublication) {
  ASSERT_THAT(admin->SetPublishing(v1::PUBLISHING_APPROVE_FIRST), Says("OK"));
  const std::vector<v1::SubmapUpload> passes = PassesOf(map_id, {.old_wall = false});
  Upload(address, {passes[0], passes[1]});
  EXPECT_TRUE(Becomes(R"(zone_changes{zone="x0_y0",state="pending"})", 1));
  Upload(address, passes);
  ASSERT_TRUE(Becomes(R"(zone_changes{zone="x0_y0",state="ready"})", 1));
  EXPECT_EQ(Value(R"(zone_changes{zone="x32_y0",state="ready"})"), 0);
  EXPECT_EQ(Value(R"(changes{state="ready"})"), 1);
  const std::uint32_t id = admin->ListChanges().value().changes(0).id();
  EXPECT_THAT(Concerns(v1::Concern::ABOUT_CHANGE),
              ElementsAre(absl::StrCat(id, " awaits_approval")));

  ASSERT_THAT(admin->Approve(id).status(), Says("OK"));
  ASSERT_TRUE(Becomes(R"(zone_version{zone="x0_y0"})", 2));
  EXPECT_EQ(OfZone("version", kEast), 1);
  EXPECT_EQ(OfZone("published_versions", kWest), 1);
  EXPECT_EQ(OfZone("published_versions", kEast), 0);
  EXPECT_EQ(Value(R"(changes{state="ready"})"), 0);
  EXPECT_EQ(Value("map_publications_total"), 1);
}

TEST_F(HealthTest, WhatTheFleetAddsLowersAZonesStability) {
  EXPECT_EQ(OfZone("stability_ratio", kEast), 1);
  Upload(address, PassesOf(map_id, {.new_wall = true}));
  EXPECT_TRUE(Eventually([&] { return OfZone("stability_ratio", kEast) < 1; }));
}

TEST_F(HealthTest, NewVersionIsTimedToTheWatcherAndLeavesAVehicleBehind) {
  VersionWatcher watcher(ChannelTo(address));
  ASSERT_EQ(watcher.Next(), 1);
  Send({.vehicle = "a"});
  EXPECT_EQ(OfVehicle("map_version_lag", "a"), 0);
  EXPECT_EQ(Value("push_delay_seconds_count"), 0);
  Upload(address, PassesOf(map_id, {.old_wall = false}));
  ASSERT_EQ(watcher.Next(), 2);
  EXPECT_TRUE(Becomes("push_delay_seconds_count", 1));
  EXPECT_GT(Value("push_delay_seconds_sum"), 0);
  EXPECT_EQ(Value("upload_duration_seconds_count"), 6);
  EXPECT_EQ(OfVehicle("map_version_lag", "a"), 1);

  v1::VehicleHealth ahead = HealthOf(0.9);
  ahead.set_map_version(99);
  Send({.vehicle = "a", .health = ahead});
  EXPECT_EQ(OfVehicle("map_version_lag", "a"), 0);
}

TEST_F(HealthTest, CallsAreCountedByOutcomeAndOnlyThoseWithAnEndAreTimed) {
  ASSERT_THAT(admin->Unfreeze("nowhere"), Says("NOT_FOUND"));
  ASSERT_THAT(admin->ListChanges().status(), Says("OK"));
  Send({.vehicle = "a"});
  Report(ChannelTo(address), {SoundReport("not a name")});
  EXPECT_THAT(Metrics(), ::testing::ContainsRegex("rpc_calls_total.code=\"not_found\"[^\n]* 1\n"));
  EXPECT_EQ(Value(R"(rpc_calls_total{code="ok",method="ListChanges"})"), 1);
  EXPECT_EQ(Value(R"(rpc_calls_total{code="ok",method="ReportPoses"})"), 1);
  EXPECT_EQ(Value(R"(rpc_calls_total{code="invalid_argument",method="ReportPoses"})"), 1);
  EXPECT_EQ(Value(R"(rpc_duration_seconds_count{method="ListChanges"})"), 1);
  EXPECT_THAT(Value(R"(rpc_duration_seconds_count{method="ReportPoses"})"), IsNan());
}

TEST_F(HealthTest, CallOfAnUnknownNameMakesNoLabel) {
  for (const char* path : {"/pilotage.v1.MapService/Invented", "/Invented/GetMap", "/pilotage."}) {
    grpc::ClientContext context;
    Bound(context);
    v1::PoseAcknowledgement empty;
    const grpc::Status status = grpc::internal::BlockingUnaryCall(
        ChannelTo(address).get(), {path, grpc::internal::RpcMethod::NORMAL_RPC}, &context,
        v1::PoseAcknowledgement(), &empty);
    EXPECT_EQ(status.error_code(), grpc::StatusCode::UNIMPLEMENTED) << path;
  }
  EXPECT_THAT(Metrics(), Not(HasSubstr("method=")));
}

TEST_F(HealthTest, BackupIsAConcernIfMissingOldOrOfUnknownAge) {
  const auto is_concern = [&] {
    return std::ranges::count(Concerns(v1::Concern::ABOUT_SERVER), " backup_old") == 1;
  };
  EXPECT_EQ(Value("backup_timestamp_seconds"), 0);
  EXPECT_TRUE(is_concern());
  ASSERT_THAT(WriteBackupNote(options.map, static_cast<std::int64_t>(now_s)), Says("OK"));
  EXPECT_EQ(Value("backup_timestamp_seconds"), now_s);
  now_s += 2 * kDayS;
  EXPECT_FALSE(is_concern());
  now_s += 1;
  EXPECT_TRUE(is_concern());
  Overwrite(options.map / kBackupNoteFileName, "yesterday");
  EXPECT_EQ(Value("backup_timestamp_seconds"), 0);
}

// Each zone as "NAME TILES".
std::vector<std::string> ZonesOf(const std::vector<TileId>& tiles, std::size_t most) {
  MapTally tally;
  for (const TileId id : tiles) tally.tiles[id].version = 1;
  const v1::ZoneList list = DescribeZones(tally, {}, 4, most, 0);
  std::vector<std::string> lines;
  for (const v1::ZoneHealth& zone : list.zones()) {
    lines.push_back(absl::StrCat(zone.name(), " ", zone.tiles()));
  }
  return lines;
}

TEST(ZonesTest, ZoneIsNamedForItsSouthWestCornerOnEitherSideOfTheOrigin) {
  EXPECT_THAT(ZonesOf({{-5, 0}, {-4, -4}, {-1, -1}, {0, 0}, {3, 3}, {4, -1}}, 16),
              ElementsAre("x-256_y0 1", "x-128_y-128 2", "x0_y0 2", "x128_y-128 1"));
}

TEST(ZonesTest, ZonesGrowUntilThereAreFewEnough) {
  const std::vector<TileId> row = {{-8, 0}, {-4, 0}, {0, 0}, {4, 0}, {8, 0}};
  EXPECT_EQ(ZonesOf(row, 5).size(), 5);
  EXPECT_THAT(ZonesOf(row, 4), ElementsAre("x-256_y0 2", "x0_y0 2", "x256_y0 1"));
}

TEST_F(HealthTest, LargeMapHasAtMost1024Zones) {
  options.map = scratch / "long";
  ASSERT_THAT(WriteSampleMap(options.map, 1025), Says("OK"));
  Restart();
  grpc::ClientContext context;
  Bound(context);
  v1::ZoneList list;
  ASSERT_TRUE(v1::AdminService::NewStub(ChannelTo(address))->ListZones(&context, {}, &list).ok());
  ASSERT_EQ(list.zones_size(), 513);
  EXPECT_EQ(list.zones(1).name(), "x64_y0");
  EXPECT_EQ(list.zones(1).area().max_x(), 128);
}

}  // namespace
}  // namespace pilotage
