#include <array>
#include <cmath>
#include <csignal>
#include <future>

#include <Eigen/Core>  // before httplib, whose <resolv.h> defines a name that Eigen uses
#include <grpcpp/generic/generic_stub.h>
#include <httplib.h>

#include "grpc/health/v1/health.grpc.pb.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "server/map_server.h"
#include "service/listen_address.h"
#include "tests/server/callers.h"
#include "tests/server/program.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;

// One message to any method, and one back.
std::string RawCall(const std::string& address, const std::string& method,
                    const std::string& request) {
  const grpc::Slice slice(request);
  const grpc::ByteBuffer sent(&slice, 1);
  grpc::ByteBuffer received;
  grpc::ClientContext context;
  std::promise<grpc::Status> done;
  grpc::GenericStub stub(ChannelTo(address));
  stub.UnaryCall(&context, method, {}, &sent, &received,
                 [&](const grpc::Status& status) { done.set_value(status); });
  if (const grpc::Status status = done.get_future().get(); !status.ok()) return "failed";
  grpc::Slice whole;
  if (!received.DumpToSingleSlice(&whole).ok()) return "no answer";
  return {whole.begin(), whole.end()};
}

class ServerTest : public ::testing::Test {
 protected:
  void SetUp() override {
    options.map = scratch / "map";
    options.max_vehicles = 2;
    ASSERT_THAT(WriteSampleMap(options.map, 3), Says("OK"));
  }

  void Start() {
    server = MapServer::Start(options).value();
    stub = v1::MapService::NewStub(ChannelTo(server->grpc_address()));
  }
  std::string Page(const std::string& path) const { return Get(server->http_address(), path); }

  // "acknowledged", or why not.
  std::string Send(const v1::PoseReport& report) const {
    grpc::ClientContext context;
    const auto stream = stub->ReportPoses(&context);
    v1::PoseAcknowledgement acknowledgement;
    const bool acknowledged = stream->Write(report) && stream->Read(&acknowledgement);
    stream->WritesDone();
    const grpc::Status status = stream->Finish();
    return acknowledged ? "acknowledged" : status.error_message();
  }

  grpc::StatusCode Stream(const v1::StreamTilesRequest& request,
                          std::vector<v1::TileUpdate>& updates) const {
    grpc::ClientContext context;
    const auto stream = stub->StreamTiles(&context, request);
    for (v1::TileUpdate update; stream->Read(&update);) updates.push_back(update);
    return stream->Finish().error_code();
  }

  const ScratchFolder scratch;
  MapServerOptions options;
  std::unique_ptr<MapServer> server;
  std::unique_ptr<v1::MapService::Stub> stub;
};

TEST_F(ServerTest, SentUnchangedDamagedAndAbsentTilesAreToldApart) {
  ASSERT_TRUE(FlipBitOnDisk(options.map, {2, 0}));
  std::vector<std::string> warnings;
  options.warn = [&](const std::string& message) { warnings.push_back(message); };
  Start();
  v1::StreamTilesRequest request;
  request.set_map_id(server->map().id);
  for (const int x : {0, 1, 2, 3, 2}) request.add_tiles()->set_x(x);
  request.mutable_tiles(1)->set_version(kFirstMapVersion);
  std::vector<v1::TileUpdate> updates;
  ASSERT_EQ(Stream(request, updates), grpc::StatusCode::OK);
  ASSERT_EQ(updates.size(), 5);
  EXPECT_EQ(updates[0].state(), v1::TileUpdate::STATE_SENT);
  EXPECT_EQ(updates[0].encoded(), EncodeTile(SampleTile({0, 0})).value());
  EXPECT_EQ(updates[1].state(), v1::TileUpdate::STATE_UNCHANGED);
  EXPECT_EQ(updates[2].state(), v1::TileUpdate::STATE_DAMAGED);
  EXPECT_EQ(updates[3].state(), v1::TileUpdate::STATE_ABSENT);
  EXPECT_THAT(Page("/metrics"), HasSubstr("pilotage_tile_answers_total{state=\"damaged\"} 2\n"));
  server.reset();
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("tile (2, 0) is damaged")));
}

TEST_F(ServerTest, RequestForAnotherMapOrTooManyTilesIsRefused) {
  Start();
  v1::StreamTilesRequest request;
  request.add_tiles();
  std::vector<v1::TileUpdate> updates;
  EXPECT_EQ(Stream(request, updates), grpc::StatusCode::FAILED_PRECONDITION);
  request.set_map_id(server->map().id);
  for (int i = 0; i < 4096; ++i) request.add_tiles();
  EXPECT_EQ(Stream(request, updates), grpc::StatusCode::INVALID_ARGUMENT);
  EXPECT_TRUE(updates.empty());
}

TEST_F(ServerTest, PolesOfAnotherMapAreRefusedAndADamagedIndexIsLoggedOnce) {
  ASSERT_TRUE(FlipBitInPoleIndex(options.map));
  std::vector<std::string> warnings;
  options.warn = [&](const std::string& message) { warnings.push_back(message); };
  Start();
  const auto ask = [&](const std::string& id, std::uint64_t version) {
    v1::GetPolesRequest request;
    request.set_map_id(id);
    request.set_map_version(version);
    v1::GetPolesResponse response;
    grpc::ClientContext context;
    return stub->GetPoles(&context, request, &response).error_code();
  };
  EXPECT_EQ(ask("other", kFirstMapVersion), grpc::StatusCode::FAILED_PRECONDITION);
  EXPECT_EQ(ask(server->map().id, 2), grpc::StatusCode::FAILED_PRECONDITION);
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(ask(server->map().id, kFirstMapVersion), grpc::StatusCode::DATA_LOSS);
  }
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("the pole index is damaged")));
}

TEST_F(ServerTest, VehicleStaysVisibleAfterItHasGone) {
  Start();
  EXPECT_EQ(Send(SoundReport("igv-01")), "acknowledged");
  stub.reset();
  const std::string metrics = Page("/metrics");
  EXPECT_THAT(metrics, HasSubstr("pilotage_vehicle_poses_total{vehicle=\"igv-01\"} 1\n"));
  EXPECT_THAT(metrics, HasSubstr("_status{status=\"degraded\",vehicle=\"igv-01\"} 1\n"));
  EXPECT_THAT(metrics, HasSubstr("_protection_meters{vehicle=\"igv-01\"} 0.25\n"));
  EXPECT_THAT(Page("/"), HasSubstr("igv-01: degraded at (12.50, 0.00); <b>bare</b> ground"));
  EXPECT_EQ(httplib::Client("http://" + server->http_address())
                .Get("/")
                ->get_header_value("Content-Type"),
            "text/plain; charset=utf-8");
}

TEST_F(ServerTest, UnsoundReportsAreRefusedAndChangeNothing) {
  Start();
  const auto send = [&](const std::function<void(v1::VehicleState&)>& change) {
    v1::PoseReport report = SoundReport("igv-01");
    *report.add_states() = report.states(0);
    change(*report.mutable_states(1));
    return Send(report);
  };
  EXPECT_THAT(send([](auto& s) { s.mutable_map_pose()->mutable_position()->set_y(NAN); }),
              HasSubstr("position"));
  EXPECT_THAT(send([](auto& s) { s.mutable_map_pose()->clear_orientation(); }), HasSubstr("unit"));
  EXPECT_THAT(send([](auto& s) { s.mutable_map_pose()->set_covariance(3, INFINITY); }),
              HasSubstr("covariance"));
  EXPECT_THAT(send([](auto& s) { s.clear_odometry(); }), HasSubstr("odometry"));
  EXPECT_THAT(send([](auto& s) { s.set_protection_m(NAN); }), HasSubstr("protection"));
  EXPECT_THAT(send([](auto& s) { s.set_reason("two\nlines"); }), HasSubstr("reason"));
  EXPECT_THAT(send([](auto& s) { s.clear_status(); }), HasSubstr("status is unknown"));
  EXPECT_THAT(send([](auto& s) { s.clear_map_pose(); }), HasSubstr("needs a pose"));
  for (const std::string& id : {std::string(), std::string("a\"b"), std::string(65, 'a')}) {
    EXPECT_THAT(Send(SoundReport(id)), HasSubstr("is not a vehicle id"));
  }
  v1::PoseReport empty = SoundReport("igv-01");
  empty.clear_states();
  EXPECT_THAT(Send(empty), HasSubstr("1 to 1024"));
  EXPECT_THAT(Page("/metrics"), Not(HasSubstr("vehicle=")));
  EXPECT_THAT(Page("/metrics"), HasSubstr("pilotage_pose_reports_refused_total 12\n"));
}

TEST_F(ServerTest, VehiclesPastTheLimitAreRefusedAndKnownOnesAreNot) {
  Start();
  for (const char* id : {"a", "b", "a"}) EXPECT_EQ(Send(SoundReport(id)), "acknowledged");
  EXPECT_THAT(Send(SoundReport("c")), HasSubstr("already knows 2 vehicles"));
}

TEST_F(ServerTest, PortInUseIsAnError) {
  Start();
  MapServerOptions second;
  second.map = scratch / "second";
  ASSERT_THAT(WriteSampleMap(second.map, 1), Says("OK"));
  second.listen = server->grpc_address();
  EXPECT_THAT(MapServer::Start(second).status(), Says("cannot listen on " + second.listen));
  second.listen = "127.0.0.1:0";
  second.http = server->http_address();
  EXPECT_THAT(MapServer::Start(second).status(), Says("cannot listen on " + second.http));
}

TEST(Operators, OnlyALoopbackPeerIsOne) {
  for (const char* peer : {"ipv4:127.0.0.1:5000", "ipv4:127.8.9.1:1", "ipv6:[::1]:5000",
                           "ipv6:%5B::1%5D:5000", "ipv6:%5B::ffff:127.0.0.1%5D:5000"}) {
    EXPECT_TRUE(IsOperator(peer)) << peer;
  }
  for (const char* peer : {"", "unknown", "ipv4:192.0.2.127:127", "ipv4:0.0.0.0:1", "unix:127.0:1",
                           "ipv6:%5B2001:db8::1%5D:5000", "ipv6:[::ffff:192.0.2.1]:1",
                           "ipv6:[::11]:1", "ipv4:127.0.0.1"}) {
    EXPECT_FALSE(IsOperator(peer)) << peer;
  }
}

TEST(ListenAddress, OnlyLoopbackPassesWithoutInsecure) {
  for (const char* address : {"127.0.0.1:1", "127.8.9.1:0", "[::1]:65535", "localhost:80"}) {
    EXPECT_THAT(ResolveListenAddress(address, false).status(), Says("OK")) << address;
  }
  for (const char* address : {"0.0.0.0:1", "0:1", "[::]:1", "192.0.2.1:1", "[::ffff:0.0.0.0]:1"}) {
    EXPECT_THAT(ResolveListenAddress(address, false).status(), Says("--insecure")) << address;
    EXPECT_THAT(ResolveListenAddress(address, true).status(), Says("OK")) << address;
  }
  for (const char* address : {"", "80", ":80", "::1:80", "a:", "a:-1", "a:65536", "http://a:1"}) {
    EXPECT_THAT(ResolveListenAddress(address, true).status(), Says("HOST:PORT")) << address;
  }
}

TEST_F(ServerTest, HealthServiceKnowsItsServicesAndTellsOfTheEnd) {
  using Response = grpc::health::v1::HealthCheckResponse;
  Start();
  const auto health = grpc::health::v1::Health::NewStub(ChannelTo(server->grpc_address()));
  grpc::health::v1::HealthCheckRequest unknown;
  unknown.set_service("other");
  Response response;
  std::array<grpc::ClientContext, 3> contexts;
  EXPECT_EQ(health->Check(&contexts[0], unknown, &response).error_code(),
            grpc::StatusCode::NOT_FOUND);
  const auto other = health->Watch(&contexts[1], unknown);
  ASSERT_TRUE(other->Read(&response));
  EXPECT_EQ(response.status(), Response::SERVICE_UNKNOWN);
  const auto whole = health->Watch(&contexts[2], {});
  ASSERT_TRUE(whole->Read(&response));
  EXPECT_EQ(response.status(), Response::SERVING);

  server.reset();
  ASSERT_TRUE(whole->Read(&response));
  EXPECT_EQ(response.status(), Response::NOT_SERVING);
  EXPECT_FALSE(other->Read(&response));
}

TEST_F(ServerTest, RequestThatDoesNotParseFailsAlone) {
  Start();
  const std::string& address = server->grpc_address();
  for (const std::string method : {"GetMap", "GetPoles", "StreamTiles", "WatchTiles", "Other"}) {
    EXPECT_EQ(RawCall(address, "/pilotage.v1.MapService/" + method, "\xff"), "failed") << method;
  }
  // gRPC gives it as the end of a stream.
  for (const std::string method : {"ReportPoses", "UploadSubmaps"}) {
    EXPECT_EQ(RawCall(address, "/pilotage.v1.MapService/" + method, "\xff"), "no answer") << method;
  }
  EXPECT_THAT(RawCall(address, "/pilotage.v1.MapService/GetMap", ""), HasSubstr(server->map().id));
  EXPECT_EQ(Send(SoundReport("a")), "acknowledged");
}

TEST_F(ServerTest, ProgramServesItsRoutesAndStopsCleanly) {
  for (const int signal : {SIGTERM, SIGINT}) {
    Program program({"--map", options.map, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"});
    const std::string grpc = program.Logged("gRPC on ", '\n');
    const std::string http = program.Logged("HTTP on http://", '/');
    ASSERT_FALSE(http.empty());
    EXPECT_EQ(Get(http, "/healthz"), "200 ok\n");
    EXPECT_EQ(Get(http, "/readyz"), "200 ready\n");
    EXPECT_THAT(Get(http, "/metrics"), HasSubstr("pilotage_map_tiles 3\n"));
    EXPECT_THAT(Get(http, "/"), HasSubstr("Tiles: 3, from (0, 0) to (96, 32) m"));
    EXPECT_EQ(Get(http, "/other"), "404 ");
    EXPECT_EQ(httplib::Client("http://" + http).Delete("/")->status, 405);
    // Field 1 of the answer is 1 for SERVING. Field 7 of the request asks for the services.
    EXPECT_EQ(RawCall(grpc, "/grpc.health.v1.Health/Check", "\x0a\x16pilotage.v1.MapService"),
              "\x08\x01");
    EXPECT_THAT(RawCall(grpc, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
                        "\x3a\x01*"),
                HasSubstr("pilotage.v1.MapService"));

    grpc::ClientContext context;
    const auto open_stream = v1::MapService::NewStub(ChannelTo(grpc))->ReportPoses(&context);
    v1::PoseAcknowledgement acknowledgement;
    EXPECT_TRUE(open_stream->Write(SoundReport("a")) && open_stream->Read(&acknowledgement));
    EXPECT_EQ(program.Stop(signal), 0);
  }
}

// The map is missing, so nothing could be bound even if a refusal failed.
TEST_F(ServerTest, ProgramTellsAWrongCallFromAFailure) {
  const auto run = [&](const std::string& listen, const std::string& http) {
    Program program({"--map", scratch / "none", "--listen", listen, "--http", http});
    const std::string message = program.Logged("pilotage-server: ", '\n');
    return std::to_string(program.Wait()) + " " + message;
  };
  EXPECT_THAT(run("0.0.0.0:0", "127.0.0.1:0"), HasSubstr("2 0.0.0.0:0 is not a loopback"));
  EXPECT_THAT(run("127.0.0.1:0", "[::]:0"), HasSubstr("2 [::]:0 is not a loopback"));
  EXPECT_THAT(run("127.0.0.1:0", "127.0.0.1:0"), ::testing::MatchesRegex("1 .*no such folder.*"));
  EXPECT_EQ(Program({"--map"}).Wait(), 2);
  for (const char* flag : {"--min-vehicles=0", "--min-span-minutes=-1", "--min-probability=nan",
                           "--retain-days=0", "--retain-mb=1.5"}) {
    Program program(
        {"--map", scratch / "none", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", flag});
    EXPECT_EQ(program.Wait(), 2) << flag;
  }
}

}  // namespace
}  // namespace pilotage
