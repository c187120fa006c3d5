// A vehicle with a list of servers.
#include <csignal>
#include <map>

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

#include "client/roll_call.h"
#include "client/server_choice.h"
#include "client/submap_uploader.h"
#include "client/tile_fetcher.h"
#include "client/upload_rota.h"
#include "service/server_list.h"
#include "storage/map_backup.h"
#include "storage/map_info_codec.h"
#include "storage/submap_codec.h"
#include "tests/client/link_fixture.h"
#include "tests/client/stand_in_server.h"
#include "tests/server/program.h"
#include "tools/admin/admin_client.h"
#include "tools/bench/failover_vehicles.h"
#include "tools/ca/authority.h"

namespace pilotage {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;
using ::testing::AllOf;
using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::SizeIs;
using Script = StandInServer::Script;

std::string FirstChoice(const std::string& list, const std::string& vehicle) {
  return FormatHostPort(RankServers(ParseServerList(list).value(), vehicle).front().address);
}

std::string VehicleOf(const std::string& address, const std::string& list) {
  for (int number = 1;; ++number) {
    std::string vehicle = absl::StrCat("igv-", number);
    if (FirstChoice(list, vehicle) == address) return vehicle;
  }
}

TEST(ServerList, KeepsTheOrderAndNamesTheEntryAtFault) {
  const auto servers = ParseServerList("b:2, [::1]:7400 ,a:1", "tls").value();
  ASSERT_THAT(servers, SizeIs(3));
  EXPECT_EQ(servers[1].address.host, "::1");
  EXPECT_EQ(servers[2].tls, "tls");
  EXPECT_THAT(ParseServerList("a:1,").status(), AllOf(Says("entry 2"), Says("is empty")));
  EXPECT_THAT(ParseServerList("a,b:1").status(), AllOf(Says("entry 1"), Says("HOST:PORT")));
  EXPECT_THAT(ParseServerList("a:1,b:1,A:01").status(), AllOf(Says("entry 3"), Says("once")));
  EXPECT_THAT(ParseServerList("a:1,a:2,a:3,a:4,a:5,a:6,a:7,a:8").status(), Says("OK"));
  EXPECT_THAT(ParseServerList("a:1,a:2,a:3,a:4,a:5,a:6,a:7,a:8,a:9").status(), Says("at most 8"));
  for (const char* one : {"", "a", " a:1"}) {
    EXPECT_EQ(ParseServerList(one).status(), ParseHostPort(one).status());
  }
}

TEST(RankServers, SpreadsAFleetAndTheVehiclesOfAFailedServerWhateverTheOrder) {
  std::map<std::string, int> fleet;
  std::map<std::string, int> displaced;
  for (int number = 0; number < 900; ++number) {
    const std::string vehicle = absl::StrCat("igv-", number);
    const std::string first = FirstChoice("a:1,b:1,c:1", vehicle);
    const std::string without_c = FirstChoice("a:1,b:1", vehicle);
    ASSERT_EQ(first, FirstChoice("c:1,a:1,b:1", vehicle));
    ASSERT_TRUE(first == without_c || first == "c:1");
    ++fleet[first];
    if (first == "c:1") ++displaced[without_c];
  }
  for (const char* server : {"a:1", "b:1", "c:1"}) EXPECT_NEAR(fleet[server], 300, 45);
  EXPECT_NEAR(displaced["a:1"], 150, 35);
}

TEST(UploadRota, PausesStayShortForHalfAMinuteAndNeverDelayAnotherServer) {
  UploadRota rota(2);
  const auto begin = UploadRota::Clock::now();
  const absl::Status declined = absl::AbortedError("no quorum");
  auto now = begin;
  for (; now < begin + UploadRota::kEagerFor; now = rota.due(0)) {
    rota.NoteFailure(0, declined, now, now);
    ASSERT_LE(rota.due(0) - now, milliseconds(UploadRota::kEagerPauseMs));
  }
  for (int i = 0; i < 20; ++i) rota.NoteFailure(0, declined, now, now);
  EXPECT_GE(rota.due(0) - now, seconds(45));
  EXPECT_EQ(rota.Next(0), 1);
  EXPECT_LT(rota.due(1), now);

  rota.Reset();
  EXPECT_EQ(rota.Next(1), 1);
  for (int i = 0; i < 20; ++i) rota.NoteFailure(0, absl::ResourceExhaustedError("busy"), now, now);
  EXPECT_GE(rota.due(0) - now, seconds(45));
}

// Two servers as processes, on copies of one map. The vehicle's own is the first.
class FailoverTest : public LinkTest {
 protected:
  void SetUp() override {
    ASSERT_THAT(WriteSampleMap(Folder(0), 12), Says("OK"));
    std::filesystem::copy(Folder(0), Folder(1), std::filesystem::copy_options::recursive);
    Start(0);
    Start(1);
    options.address = absl::StrJoin(addresses, ",");
    options.vehicle = VehicleOf(addresses[0], options.address);
  }

  std::filesystem::path Folder(int server) const { return scratch / absl::StrCat("map", server); }
  // On the same port as before.
  void Start(int server, std::vector<std::string> arguments = {}) {
    arguments.insert(arguments.end(), {"--map", Folder(server).string(), "--listen",
                                       addresses.at(server), "--http", "127.0.0.1:0"});
    addresses.at(server) = programs.at(server).emplace(arguments).Logged("gRPC on ", '\n');
    ASSERT_THAT(ParseHostPort(addresses.at(server)).status(), Says("OK"));
  }
  void Kill(int server) { programs.at(server).reset(); }
  void Signal(int server, int signal) { ASSERT_EQ(kill(programs.at(server)->id(), signal), 0); }

  // A new version, in which tile (x, 0) has changed. It is the same on either server.
  void Publish(int server, int x) const {
    const Eigen::AlignedBox2d area(Eigen::Vector2d(32.0 * x, 0),
                                   Eigen::Vector2d(32.0 * x + 32, 32));
    AdminClient admin(ParseHostPort(addresses.at(server)).value());
    ASSERT_THAT(admin.Resurvey(area, {PillarTile({x, 0})}).status(), Says("OK"));
  }

  std::unique_ptr<ServerTiles> ConnectLive() {
    options.replay = false;
    return Connect();
  }
  // 0 if it is not at hand.
  static std::uint64_t VersionAt(ServerTiles& link, int x) {
    const auto view = link.ViewAround(At(x));
    for (const auto& tile : view->tiles()) {
      if (tile->tile().id.x == x) return tile->tile().version;
    }
    return 0;
  }
  // Reports poses until a new one is acknowledged and the tile at `x` is at hand.
  bool IsServedAt(ServerTiles& link, int x) {
    const std::uint64_t before = link.counts().poses_acknowledged;
    return Eventually([&] {
      link.Report(Tracking(time_s_ += 0.1));
      return VersionAt(link, x) > 0 && link.counts().poses_acknowledged > before + 2;
    });
  }

  std::array<std::string, 2> addresses = {"127.0.0.1:0", "127.0.0.1:0"};
  std::array<std::optional<Program>, 2> programs;

 private:
  double time_s_ = 0;
};

TEST_F(FailoverTest, VehicleMovesOnceWhenItsServerIsKilledOrPaused) {
  const auto link = ConnectLive();
  ASSERT_TRUE(IsServedAt(*link, 0));
  EXPECT_EQ(link->counts().server, addresses[0]);
  Kill(0);
  ASSERT_TRUE(IsServedAt(*link, 5));
  EXPECT_EQ(link->counts().server, addresses[1]);
  Start(0);
  Signal(1, SIGSTOP);
  ASSERT_TRUE(IsServedAt(*link, 11));
  EXPECT_EQ(link->counts().server_moves, 2);
  EXPECT_EQ(link->counts().poses_dropped, 0);
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("moving to server " + addresses[1]),
                                      HasSubstr(addresses[1] + " does not answer; moving to")));
  Publish(0, 11);
  EXPECT_TRUE(Eventually([&] { return VersionAt(*link, 11) == 2; })) << "the watch has moved too";
}

TEST_F(FailoverTest, ReplayMissesNoTileThoughItsServerWasPausedBeforeItBegan) {
  Signal(0, SIGSTOP);
  const auto link = Connect();
  EXPECT_EQ(VersionAt(*link, 1), 1);
  EXPECT_FALSE(link->server_is_down());
  EXPECT_THAT(Warnings(), ElementsAre(HasSubstr("moving to server " + addresses[1])));
}

TEST_F(FailoverTest, StallOfTheWholeLinkCausesNoMove) {
  const auto link = ConnectLive();
  ASSERT_TRUE(IsServedAt(*link, 0));
  for (const int server : {1, 0}) Signal(server, SIGSTOP);
  link->ViewAround(At(8));
  std::this_thread::sleep_for(seconds(3));
  for (const int server : {1, 0}) Signal(server, SIGCONT);
  ASSERT_TRUE(IsServedAt(*link, 8));
  EXPECT_EQ(link->counts().server_moves, 0);
}

TEST_F(FailoverTest, DownMeansThatAllAreDownAndEndsWithAnyOfThem) {
  Kill(0);
  Kill(1);
  const auto link = ConnectLive();
  ASSERT_TRUE(Eventually([&] { return link->server_is_down(); }));
  EXPECT_THAT(Warnings(), Contains(AllOf(HasSubstr(addresses[0]), HasSubstr(addresses[1]))));
  Start(1);
  EXPECT_TRUE(IsServedAt(*link, 0));
  EXPECT_TRUE(Eventually([&] { return !link->server_is_down(); }));
}

TEST_F(FailoverTest, VehicleReturnsToItsOwnServerOnlyOnceThatHasCaughtUp) {
  Publish(1, 1);
  Kill(0);
  std::atomic<int> notes = 0;
  ServerChoice servers(
      ParseServerList(options.address).value(),
      {options.vehicle, options.warn, [&](const std::string&) { ++notes; }, milliseconds(100)});
  TileFetcher tiles(servers, TileCache::Open(scratch / "tiles", 1 << 20).value(), true,
                    options.warn);
  ASSERT_EQ(tiles.map()->version, 2);
  Start(0);
  std::this_thread::sleep_for(seconds(1));
  EXPECT_EQ(servers.moves(), 1);
  Publish(0, 1);
  ASSERT_TRUE(Eventually([&] { return notes == 1; }));
  Kill(1);
  EXPECT_THAT(tiles.TilesFor(At(1)), SizeIs(3));
  EXPECT_EQ(servers.moves(), 2);
  EXPECT_THAT(Warnings(), SizeIs(1));
}

TEST_F(FailoverTest, LaggingServerGivesOnlyWhatIsNotOlderUntilItCatchesUp) {
  Publish(0, 1);
  Publish(0, 9);
  const auto link = ConnectLive();
  ASSERT_TRUE(Eventually([&] { return VersionAt(*link, 1) == 2; }));
  Kill(0);
  ASSERT_TRUE(Eventually([&] { return Warnings().size() == 2; }));
  EXPECT_THAT(Warnings(),
              Contains(HasSubstr("version 1 of the map, and the vehicle has version 3")));
  EXPECT_EQ(VersionAt(*link, 1), 2);
  ASSERT_TRUE(IsServedAt(*link, 8));
  ASSERT_TRUE(IsServedAt(*link, 10));
  EXPECT_EQ(VersionAt(*link, 9), 0);
  EXPECT_EQ(link->map_info()->version, 3);
  EXPECT_TRUE(link->counts().server_is_behind);
  EXPECT_FALSE(link->server_is_down());

  Publish(1, 1);
  Publish(1, 9);
  EXPECT_TRUE(Eventually([&] { return VersionAt(*link, 9) == 3; }));
  EXPECT_FALSE(link->counts().server_is_behind);
}

TEST_F(FailoverTest, CachedVersionHoldsAcrossARestartAndLeadsToTheServerThatHasIt) {
  Publish(1, 1);
  const std::string list = std::exchange(options.address, addresses[1]);
  ASSERT_EQ(VersionAt(*Connect(), 1), 2);
  options.address = list;
  EXPECT_EQ(VersionAt(*Connect(), 1), 2);
  EXPECT_THAT(Warnings(),
              ElementsAre(HasSubstr("has version 2; moving to server " + addresses[1])));

  Kill(1);
  const auto link = Connect();
  EXPECT_EQ(VersionAt(*link, 1), 2);
  EXPECT_THAT(*link->Poles(), IsEmpty());
  Start(1);
  EXPECT_TRUE(Eventually([&] {
    const auto poles = link->Poles();
    return poles->size() == 1;
  }));
  EXPECT_EQ(link->counts().server, addresses[1]);
}

TEST_F(FailoverTest, CachedTileThatIsNewerThanTheCachedListIsKept) {
  ASSERT_EQ(VersionAt(*Connect(), 1), 1);
  Tile newer = PillarTile({1, 0});
  newer.version = 2;
  ASSERT_THAT(
      TileCache::Open(options.state_dir / "tiles", 1 << 20)->Put(newer.id, *EncodeTile(newer)),
      Says("OK"));
  const auto link = Connect();
  EXPECT_EQ(VersionAt(*link, 1), 2);
  EXPECT_FALSE(link->server_is_down());
}

TEST_F(FailoverTest, SingleAddressIsFollowedToAnOlderVersion) {
  Publish(0, 1);
  options.address = addresses[0];
  ASSERT_EQ(VersionAt(*Connect(), 1), 2);
  options.address = addresses[1];
  EXPECT_EQ(VersionAt(*Connect(), 1), 1);
}

TEST_F(FailoverTest, RestoreTakesATileBackAndAServerFromBeforeItCannotUndoThat) {
  ASSERT_THAT(BackUpMap(Folder(0), scratch / "backup").status(), Says("OK"));
  for (const int server : {0, 1}) {
    Publish(server, 1);
    Publish(server, 9);
  }
  ASSERT_EQ(VersionAt(*Connect(), 1), 2);
  Kill(0);
  std::filesystem::remove_all(Folder(0));
  ASSERT_THAT(
      RestoreMap(scratch / "backup", Folder(0), false, {"operator", std::time(nullptr)}).status(),
      Says("OK"));
  Start(0);
  const auto link = Connect();
  EXPECT_EQ(VersionAt(*link, 1), 1);
  const std::uint64_t restored = link->version_in_use();
  Kill(0);
  EXPECT_EQ(VersionAt(*link, 8), 1);
  EXPECT_EQ(VersionAt(*link, 9), 0);
  EXPECT_EQ(VersionAt(*link, 1), 1);
  EXPECT_EQ(link->version_in_use(), restored);
}

TEST_F(FailoverTest, CommandsTakeTheFirstServerThatAnswers) {
  EXPECT_EQ(FirstReachable(options.address, {}).value(), addresses[0]);
  Kill(0);
  EXPECT_EQ(FirstReachable(options.address, {}).value(), addresses[1]);
  Kill(1);
  EXPECT_THAT(FirstReachable(options.address, {}).status(),
              AllOf(Says(addresses[0]), Says(addresses[1]), Says("pilotage-server is running")));
}

TEST_F(FailoverTest, FleetWithMutualTlsLosesNoSubmapToAPause) {
  ASSERT_THAT(ca::Init(scratch / "ca"), Says("OK"));
  const auto issue = [&](Role role, const std::string& name) {
    EXPECT_THAT(ca::Issue(scratch / "ca", {role, {name}, scratch / name}).status(), Says("OK"));
    return scratch / name;
  };
  const std::string tls = issue(Role::kServer, "127.0.0.1");
  FailoverVehiclesOptions fleet_options;
  for (const int server : {0, 1}) {
    Kill(server);
    Start(server, {"--tls", tls});
    const std::string id = VehicleOf(addresses.at(server), options.address);
    fleet_options.vehicles.push_back({id, issue(Role::kVehicle, id)});
  }
  fleet_options.servers = options.address;
  fleet_options.folder = scratch / "fleet";
  fleet_options.submap_period = milliseconds(300);
  fleet_options.make_submap = [](std::size_t, TimeNs now) {
    change::Submap submap;
    submap.begin = submap.end = now;
    return EncodedSubmap{EncodeSubmap(submap).value(), now, {}};
  };
  const auto fleet = FailoverVehicles::Start(fleet_options).value();
  ASSERT_TRUE(Eventually([&] { return fleet->Tallies()[0].acknowledged > 0; }));
  Signal(0, SIGSTOP);
  const auto paused = FailoverVehicles::Clock::now();
  ASSERT_TRUE(Eventually([&] { return fleet->AllServedSince(paused + milliseconds(500)); }));
  fleet->StopMaking();
  ASSERT_TRUE(Eventually([&] {
    return std::ranges::all_of(fleet->Tallies(), [](const auto& tally) {
      return tally.acknowledged == tally.submaps.made && tally.submaps.waiting == 0;
    });
  }));
  for (const auto& tally : fleet->Tallies()) {
    EXPECT_EQ(tally.server, addresses[1]);
    EXPECT_EQ(tally.step_back, "");
  }
  const auto waits = fleet->LongestWaits(paused);
  EXPECT_GT(std::min({waits.tile_s, waits.pose_s, waits.upload_s}), 1) << "the pause is seen";
}

// Two servers that a test can make slow, or keep from taking submaps.
class TroubledServerTest : public LinkTest {
 protected:
  TroubledServerTest() {
    options.address = own.address() + "," + other.address();
    options.vehicle = VehicleOf(own.address(), options.address);
    servers.emplace(ParseServerList(options.address).value(),
                    ChoiceOptions{options.vehicle, options.warn});
    for (StandInServer* server : {&own, &other}) server->Publish({SampleTile({0, 0})});
    uploader.emplace(*servers, UploaderOptions{options.vehicle, true, scratch / "outbox", 1 << 20},
                     clock, warnings);
  }

  static void Decline(StandInServer& server, int uploads) {
    server.Change([&](Script& script) {
      script.no_quorum = true;
      script.answers.resize(uploads);
    });
  }
  bool Uploads() {
    uploader->Add("submap", 0, {}, RandomMapId());
    return Eventually([&] { return uploader->counts().waiting == 0; });
  }

  StandInServer own;
  StandInServer other;
  SensorClock clock;
  ThinnedWarnings warnings{options.warn};
  std::optional<ServerChoice> servers;
  std::optional<SubmapUploader> uploader;
};

TEST_F(TroubledServerTest, SlowCallOnALivingServerIsNotCutShort) {
  own.Change([](Script& script) { script.withheld = TileId{0, 0}; });
  TileFetcher tiles(*servers, TileCache::Open(scratch / "tiles", 1 << 20).value(), false,
                    options.warn);
  tiles.TilesFor(At(0));
  ASSERT_TRUE(Eventually([&] { return own.script().lists_sent > 3; }));
  own.Change([](Script& script) { script.withheld.reset(); });
  EXPECT_TRUE(Eventually([&] { return !tiles.TilesFor(At(0)).empty(); }));
  EXPECT_EQ(servers->moves(), 0);
  EXPECT_THAT(Warnings(), IsEmpty());
}

TEST_F(TroubledServerTest, ServerThatIsCatchingUpIsPassedOver) {
  own.Change([](Script& script) { script.catching_up = true; });
  EXPECT_EQ(FirstReachable(options.address, {}).value(), other.address());
  EXPECT_EQ(Connect()->map_info()->id, other.map().id);
  EXPECT_THAT(Warnings(), ElementsAre(AllOf(HasSubstr("catching up"), HasSubstr("moving to"))));
}

TEST_F(TroubledServerTest, ElectionKeepsTheSubmapInTheOutboxAndMovesNoVehicle) {
  Decline(own, 4);
  Decline(other, 3);
  ASSERT_TRUE(Uploads());
  EXPECT_GE(other.script().uploads.size(), 3);
  own.Change([](Script& script) { script.answers.clear(); });
  const std::size_t elsewhere = other.script().uploads.size();
  ASSERT_TRUE(Uploads());
  EXPECT_THAT(other.script().uploads, SizeIs(elsewhere));
  EXPECT_EQ(uploader->counts().counted, 2);
  EXPECT_EQ(servers->moves(), 0);
}

TEST_F(TroubledServerTest, VehicleFollowsItsSubmapsFromAServerThatIsCutOff) {
  Decline(own, 100);
  ASSERT_TRUE(Uploads());
  ASSERT_TRUE(Uploads());
  ASSERT_TRUE(Eventually([&] { return servers->moves() == 1; }));
  ASSERT_TRUE(Uploads());
  EXPECT_THAT(own.script().uploads, SizeIs(2));
  EXPECT_THAT(Warnings(),
              Contains(HasSubstr("takes no submaps; moving to server " + other.address())));
}

TEST_F(TroubledServerTest, SubmapOfferedToAPausedServerComesBack) {
  uploader.reset();
  const DeadPort paused(true);
  const std::string list = own.address() + "," + paused.address();
  servers.emplace(ParseServerList(list).value(), ChoiceOptions{VehicleOf(own.address(), list)});
  uploader.emplace(*servers, UploaderOptions{"igv", true, scratch / "outbox", 1 << 20}, clock,
                   warnings);
  Decline(own, 1);
  ASSERT_TRUE(Uploads());
  EXPECT_THAT(Warnings(), Contains(HasSubstr(paused.address() + " does not answer")));
  EXPECT_EQ(servers->moves(), 0);
}

}  // namespace
}  // namespace pilotage
