// From vehicles' outboxes through a real server to another vehicle's view.
#include "server/map_server.h"
#include "storage/outbox.h"
#include "storage/submap_codec.h"
#include "tests/client/link_fixture.h"
#include "tests/core/change/yard.h"

namespace pilotage {
namespace {

namespace yard = change::yard;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

constexpr double kMorningS = 1'700'000'000;

int VoxelsOfNewWall(const MapView& view) {
  int count = 0;
  for (const auto& indexed : view.tiles()) {
    for (const Voxel& voxel : indexed->tile().voxels) {
      count +=
          yard::kNewWall.Holds(TileOrigin(indexed->tile().id) + voxel.mean.cast<double>()) ? 1 : 0;
    }
  }
  return count;
}

class LoopTest : public LinkTest {
 protected:
  LoopTest() {
    MapWriter writer = MapWriter::Create(scratch / "map", {}).value();
    for (const Tile& tile : yard::TilesOf()) EXPECT_TRUE(writer.Add(tile).ok());
    EXPECT_TRUE(writer.Commit().ok());
  }
  void SetUp() override { StartServer(); }

  // On the same port as before, if there was one.
  void StartServer() {
    server.reset();
    MapServerOptions serving;
    serving.map = scratch / "map";
    serving.listen = options.address;
    server = MapServer::Start(serving).value();
    options.address = server->grpc_address();
  }

  // A replay that finds this submap in its outbox.
  SubmapCounts Upload(const std::string& vehicle, const change::Submap& submap) {
    ServerTilesOptions replay = options;
    replay.vehicle = vehicle;
    replay.state_dir = scratch / vehicle;
    replay.replay = true;
    const Parcel parcel = {server->map().id, true, EncodeSubmap(submap).value(), vehicle};
    EXPECT_TRUE(Outbox::Open(replay.state_dir / "outbox", 1 << 20).value().Put(parcel, {}).ok());
    const auto link = ServerTiles::Open(replay).value();
    EXPECT_TRUE(link->Finish());
    return link->counts().submaps;
  }

  std::unique_ptr<MapServer> server;
};

TEST_F(LoopTest, WallThatThreeVehiclesSawIsPushedToAFourthAfterAServerRestart) {
  options.replay = false;
  const auto watcher = Connect();
  const TileRequest lane = {{32, yard::kLaneY}, Eigen::Vector2d::UnitX(), 10};
  ASSERT_TRUE(Eventually([&] { return watcher->ViewAround(lane)->tiles().size() == 2; }));
  EXPECT_EQ(VoxelsOfNewWall(*watcher->ViewAround(lane)), 0);
  StartServer();
  for (int pass = 0; pass < 3; ++pass) {
    const TimeNs begin = Nanoseconds(kMorningS + 1000 * pass);
    EXPECT_EQ(Upload("v" + std::to_string(pass), yard::SubmapOf({.new_wall = true}, begin)).counted,
              1);
  }
  ASSERT_TRUE(Eventually([&] { return VoxelsOfNewWall(*watcher->ViewAround(lane)) > 0; }));
  for (const auto& indexed : watcher->ViewAround(lane)->tiles())
    EXPECT_EQ(indexed->tile().version, 2);
  EXPECT_EQ(watcher->version_in_use(), 2);
  EXPECT_EQ(watcher->map_changes(), 0);
}

TEST_F(LoopTest, ResentAndMisplacedSubmapsAreToldApart) {
  const change::Submap sound = yard::SubmapOf({}, Nanoseconds(kMorningS));
  EXPECT_EQ(Upload("v", sound).counted, 1);
  EXPECT_EQ(Upload("v", sound).duplicates, 1);
  EXPECT_EQ(Upload("v", yard::SubmapOf({}, sound.end, {0, 0.4, 0})).rejected, 1);
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("the server rejected a submap")));
}

}  // namespace
}  // namespace pilotage
