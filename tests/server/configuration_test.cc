// pilotage-server's configuration file and flags, and what it tells systemd.
#include <absl/strings/str_cat.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "tests/server/program.h"
#include "tests/storage/map_fixtures.h"
#include "tools/ca/authority.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::StartsWith;

constexpr const char* kNeeded = "map: yard\nlisten: 127.0.0.1:0\nhttp: 127.0.0.1:0\n";

auto WrongCall(const std::string& text) { return AllOf(StartsWith("exit 2\n"), HasSubstr(text)); }
auto Failure(const std::string& text) { return AllOf(StartsWith("exit 1\n"), HasSubstr(text)); }

class ConfigurationTest : public ::testing::Test {
 protected:
  void SetUp() override {
    ASSERT_THAT(WriteSampleMap(scratch / "yard", 1), Says("OK"));
    Overwrite(file, kNeeded);
  }

  // "exit N", then all that it printed.
  std::string Check(const std::string& yaml, std::vector<std::string> flags = {}) const {
    Overwrite(file, yaml);
    flags.insert(flags.begin(), {"--check", "--config", file});
    Program program(flags);
    const std::string printed = program.Logged("", '\0');
    return absl::StrCat("exit ", program.Wait(), "\n", printed);
  }
  std::string CheckWith(const std::string& lines,
                        const std::vector<std::string>& flags = {}) const {
    return Check(kNeeded + lines, flags);
  }

  const ScratchFolder scratch;
  const std::string file = scratch / "server.yaml";
};

TEST_F(ConfigurationTest, CheckPrintsTheDefaultsAsAFileThatGivesTheSame) {
  const std::string printed = Check(kNeeded);
  EXPECT_EQ(printed, absl::StrCat("exit 0\nmap: ", (scratch / "yard").string(), R"(
listen: 127.0.0.1:0
http: 127.0.0.1:0
insecure: false
min_vehicles: 3
min_span_minutes: 30
min_probability: 0.95
retain_days: 90
retain_mb: 4096
zone_tiles: 4
nats_stream: pilotage
nats_copies: 3
nats_stream_mb: 4096
vehicle_open_calls: 64
vehicle_requests_per_second: 200
vehicle_upload_kb_per_second: 2000
vehicle_download_kb_per_second: 20000
)"));
  EXPECT_EQ(Check(printed.substr(printed.find('\n') + 1)), printed);
}

TEST_F(ConfigurationTest, AFlagOverrulesItsKeyAndLeavesTheOthers) {
  EXPECT_THAT(CheckWith("min_vehicles: 5\nretain_days: 7\ninsecure: true\n",
                        {"--min-vehicles", "2", "--insecure=false"}),
              AllOf(StartsWith("exit 0"), HasSubstr("min_vehicles: 2\n"),
                    HasSubstr("retain_days: 7\n"), HasSubstr("insecure: false\n")));
}

TEST_F(ConfigurationTest, AMistakeIsNamedWithItsLineAndItsCure) {
  EXPECT_THAT(CheckWith("min_vehicle: 2\n"),
              AllOf(WrongCall("server.yaml: line 4: unknown key 'min_vehicle'"),
                    HasSubstr("did you mean 'min_vehicles'?")));
  const std::map<std::string, std::string> mistakes = {
      {"min_vehicles: 9", "line 4: min_vehicles: give a whole number from 1 to 8"},
      {"retain_days: 1.5", "line 4: retain_days: give a whole number"},
      {"min_probability: nan", "line 4: min_probability: give a number from 0.5 to 0.99"},
      {"insecure: perhaps", "line 4: insecure: give true or false"},
      {"tls: ''", "line 4: tls: is empty"},
      {"tls:", "line 4: tls has no value"},
      {"tls: [a, b]", "line 4: tls takes one value"},
      {"map: other", "line 4: map is given twice"},
      {"tls: [::1]:7400", "not valid YAML"}};
  for (const auto& [line, message] : mistakes) EXPECT_THAT(CheckWith(line), WrongCall(message));
  EXPECT_THAT(CheckWith("", {"--retain-mb", "0"}), WrongCall("--retain-mb: give a whole number"));
  EXPECT_THAT(CheckWith("", {"--tls", ""}), WrongCall("--tls: is empty"));
  EXPECT_THAT(Check(""), WrongCall("--map is required"));
  EXPECT_THAT(Check("map: yard\n"), WrongCall("--listen is required, or `listen` in the file"));
}

TEST_F(ConfigurationTest, CheckLooksAtTheAddressesAndTheFiles) {
  EXPECT_THAT(CheckWith("", {"--listen", "0.0.0.0:0"}), WrongCall("is not a loopback address"));
  EXPECT_THAT(CheckWith("", {"--listen", "127.0.0.1:7400", "--http", "127.0.0.1:7400"}),
              WrongCall("give each its own port"));
  EXPECT_THAT(CheckWith("", {"--map", scratch / "absent"}), Failure("absent: no such folder"));
  EXPECT_THAT(CheckWith("http_token_file: token\n"), Failure("token: cannot read"));
  EXPECT_THAT(CheckWith("tls: tls\n"), Failure("`pilotage ca issue` writes a TLS folder"));
  ASSERT_THAT(ca::Init(scratch / "ca"), Says("OK"));
  ASSERT_THAT(ca::Issue(scratch / "ca", {Role::kServer, {"localhost"}, scratch / "tls"}).status(),
              Says("OK"));
  EXPECT_THAT(CheckWith("tls: tls\n", {"--listen", "0.0.0.0:0"}), StartsWith("exit 0"));
}

TEST_F(ConfigurationTest, ItServesFromAFileWhichCanBeCheckedMeanwhile) {
  Program server({"--config", file});
  EXPECT_THAT(server.Logged("HTTP on ", '\n'), StartsWith("http://127.0.0.1:"));
  EXPECT_THAT(Check(kNeeded), StartsWith("exit 0"));
  EXPECT_EQ(server.Stop(SIGTERM), 0);
}

TEST_F(ConfigurationTest, SystemdHearsOfReadinessLifeAndStopping) {
  const std::string path = scratch / "notify";
  sockaddr_un place = {AF_UNIX, {}};
  path.copy(place.sun_path, sizeof(place.sun_path) - 1);
  const FileDescriptor ear(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ASSERT_EQ(bind(ear.get(), reinterpret_cast<const sockaddr*>(&place), sizeof(place)), 0);
  const timeval patience = {30, 0};
  setsockopt(ear.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
  const auto hear = [&] {
    std::string text(256, '\0');
    text.resize(std::max<ssize_t>(0, recv(ear.get(), text.data(), text.size(), 0)));
    return text;
  };

  Program server({"--config", file}, {"NOTIFY_SOCKET=" + path, "WATCHDOG_USEC=200000"});
  EXPECT_EQ(hear(), "READY=1");
  EXPECT_EQ(hear(), "WATCHDOG=1");
  EXPECT_EQ(hear(), "WATCHDOG=1");
  ASSERT_EQ(kill(server.id(), SIGTERM), 0);
  std::string last = hear();
  for (int i = 0; i < 1000 && last == "WATCHDOG=1"; ++i) last = hear();
  ASSERT_EQ(last, "STOPPING=1");
  EXPECT_EQ(server.Wait(), 0);
}

}  // namespace
}  // namespace pilotage
