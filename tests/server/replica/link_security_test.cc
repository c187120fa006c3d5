// The link to NATS, and the programs that use it.
#include <absl/strings/match.h>
#include <absl/strings/str_split.h>

#include "server/replica/nats_link.h"
#include "tests/server/callers.h"
#include "tests/server/replica/two_servers.h"
#include "tools/ca/authority.h"
#include "tools/demo/local_server.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;
using ::testing::StartsWith;

class NatsLinkTest : public ::testing::Test {
 protected:
  NatsLinkTest() {
    for (const char* authority : {"ca", "fleet-ca"}) {
      EXPECT_THAT(ca::Init(scratch / authority), Says("OK"));
    }
    options.tls = Issue("ca", "map-1.example");
    options.copies = 1;
  }

  fs::path Issue(const std::string& authority, const std::string& host) const {
    ca::Request request = {Role::kServer, {host}, scratch / (authority + "-" + host)};
    request.peer = true;
    EXPECT_THAT(ca::Issue(scratch / authority, request).status(), Says("OK"));
    return request.out;
  }

  void StartNats(const fs::path& tls) {
    nats = LocalNats::Start(scratch / "nats", 1, tls).value();
    options.nats = nats->addresses();
  }

  // Once it has connected, or has said why it cannot.
  absl::Status Connect() const {
    const NatsLink link(options);
    absl::Status status;
    InTheEnd([&] {
      status = link.OpenStream().status();
      return !absl::StrContains(status.message(), "no node has answered yet");
    });
    return status;
  }

  const ScratchFolder scratch;
  std::optional<LocalNats> nats;
  ReplicationOptions options;
};

TEST_F(NatsLinkTest, OnlyTheAuthoritysCertificatesGetIn) {
  StartNats(Issue("ca", "127.0.0.1"));
  EXPECT_THAT(Connect(), Says("OK"));
  options.tls = Issue("fleet-ca", "igv-01");
  fs::copy_file(scratch / "ca/ca.crt", options.tls / "ca.crt",
                fs::copy_options::overwrite_existing);
  EXPECT_THAT(Connect(), Says("certificates from the NATS authority"));
  options.tls.clear();
  EXPECT_THAT(Connect(), Says("give --nats-tls"));
}

TEST_F(NatsLinkTest, NodeWithAnotherNameOrAuthorityOrWithoutTlsIsRefused) {
  for (const fs::path& tls :
       {Issue("ca", "elsewhere.example"), Issue("fleet-ca", "127.0.0.1"), fs::path()}) {
    StartNats(tls);
    EXPECT_THAT(Connect(), Says("cannot connect")) << tls;
  }
}

TEST_F(NatsLinkTest, UnsafeSettingsAreRefusedBeforeAnyConnection) {
  EXPECT_THAT(CheckReplication(options), Says("--nats-tls needs --nats"));
  options.nats = "192.0.2.1:4222";
  EXPECT_THAT(CheckReplication(options, Issue("fleet-ca", "map.example")), Says("OK"));
  EXPECT_THAT(CheckReplication(options, Issue("ca", "map.example")), Says("any vehicle could"));
  options.tls.clear();
  EXPECT_THAT(CheckReplication(options), Says("would lack encryption"));
  options.insecure = true;
  EXPECT_THAT(CheckReplication(options), Says("OK"));
  options.stream = "a.>";
  EXPECT_THAT(CheckReplication(options), Says("a stream's name"));
  options.nats += ",";
  EXPECT_THAT(CheckReplication(options), Says("INVALID_ARGUMENT"));
}

TEST_F(NatsLinkTest, OneCommandReplicatesAMapAndASecondServerJoinsIt) {
  StartNats(Issue("ca", "127.0.0.1"));
  const std::string map_id = WriteYardMap(scratch / "map");
  const std::string nodes = "--nats=" + options.nats;
  const std::string tls = "--nats-tls=" + options.tls.string();
  auto command = ChildProcess::Start(
      PILOTAGE_BIN_DIR "/pilotage",
      {"map", "replicate", scratch / "map", nodes, tls, "--nats-copies=1"}, scratch / "log");
  ASSERT_EQ(command.value().Wait().status, 0) << Contents(scratch / "log");
  const auto serve = [&](const std::string& name) {
    return StartDaemon(
               PILOTAGE_BIN_DIR "/pilotage-server",
               {"--map", scratch / name, "--listen=127.0.0.1:0", "--http=127.0.0.1:0", nodes, tls},
               scratch / (name + ".log"))
        .value();
  };
  const auto page = [](const LocalServer& server, const std::string& path) {
    const std::vector<std::string> parts = absl::StrSplit(server.http_url, '/');
    return Get(parts.at(2), path);
  };
  LocalServer first = serve("map");
  const LocalServer second = serve("second");
  EXPECT_TRUE(InTheEnd([&] { return page(second, "/readyz") == "200 ready\n"; }));
  EXPECT_THAT(page(second, "/"), HasSubstr(map_id));
  EXPECT_THAT(page(second, "/metrics"), HasSubstr("\npilotage_replica_ready 1\n"));

  nats->Stop(0, SIGKILL);
  first.process.Signal(SIGTERM);
  EXPECT_EQ(first.process.Wait().status, 0);
  EXPECT_THAT(page(serve("map"), "/readyz"), StartsWith("503 "));
  EXPECT_EQ(page(second, "/readyz"), "200 ready\n");
}

}  // namespace
}  // namespace pilotage
