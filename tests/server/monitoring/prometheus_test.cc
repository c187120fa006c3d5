#include <array>
#include <chrono>
#include <ctime>
#include <string>
#include <thread>
#include <vector>

#include "service/channel.h"
#include "storage/backup_note.h"
#include "tests/server/either_journal.h"
#include "tests/server/monitoring/drives.h"
#include "tests/server/secure_server.h"

namespace pilotage {
namespace {

constexpr change::yard::Scene kRebuilt = {.old_wall = false, .new_wall = true};
constexpr int kMostRounds = 400;

// A site where one of everything is wrong. scrape_check.py knows what.
class PrometheusTest : public SecureServerTest {
 protected:
  void SetUp() override {
    Overwrite(scratch / "token", "0123456789abcdef\n");
    options.http_token_file = scratch / "token";
    SecureServerTest::SetUp();
    server.reset();
    options.replication = either.For(options.map);
    Restart();
    for (const char* vehicle : {"a", "b", "c"}) Issue(vehicle, Role::kVehicle, vehicle);
    ASSERT_THAT(WriteBackupNote(options.map, issued_s - 3 * change::kDayS), Says("OK"));
    Upload(As("day-shift"), PassesOf(map_id, {.old_wall = false}, now_s - 20'000));
    ASSERT_EQ(server->map().version, 2);
    ASSERT_THAT(Admin().SetPublishing(v1::PUBLISHING_APPROVE_FIRST), Says("OK"));
    Upload(As("day-shift"), PassesOf(map_id, kRebuilt, now_s - 15'000));
    Send({.vehicle = "igv-2"});
  }

  std::shared_ptr<grpc::Channel> As(const std::string& holder) const {
    return OpenChannel({ParseHostPort(address).value(), scratch / holder}).value();
  }

  void Send(const Drive& drive) const {
    std::vector<v1::PoseReport> reports = ReportsOf(drive);
    for (v1::PoseReport& report : reports) report.set_sent_ns(Nanoseconds(now_s + 0.5));
    EXPECT_EQ(Report(As(drive.vehicle), reports), "OK");
  }

  // Something of all that is counted or timed, so that each has a rate.
  void Work(int round) {
    now_s = static_cast<double>(std::time(nullptr));
    v1::VehicleHealth worn = HealthOf(0.5);
    worn.set_lidar_turns(1, Radians(0.4));
    worn.set_wheel_scale(1.08);
    worn.set_silent_sensors(1);
    worn.set_outbox_submaps(150);
    Send({.vehicle = "a"});
    Send({.vehicle = "b", .status = v1::VehicleState::STATUS_DEGRADED});
    Send({.vehicle = "c", .status = v1::VehicleState::STATUS_LOST});
    Send({.vehicle = "igv-1", .health = worn});
    const TimeNs begin = Nanoseconds(static_cast<double>(issued_s - 10'000 + 10 * round));
    Upload(As("day-shift"), {UploadOf(map_id, "a", change::yard::SubmapOf(kRebuilt, begin))});
    AdminClient admin = Admin();
    EXPECT_THAT(admin.Unfreeze("nowhere"), Says("NOT_FOUND"));
    const Eigen::AlignedBox2d strip(Eigen::Vector2d(129, 0), Eigen::Vector2d(159, 2));
    EXPECT_THAT(
        admin.Resurvey(strip, {SampleTile({4, 0}, static_cast<float>(1 + round % 100))}).status(),
        Says("OK"));
  }

  pid_t StartCheck() const {
    std::array<std::string, 6> words = {"/usr/bin/python3",    "-B",
                                        PILOTAGE_SCRAPE_CHECK, server->http_address(),
                                        scratch / "ca/ca.crt", scratch / "token"};
    std::array<char*, 7> pointers = {};
    for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
    pid_t process = 0;
    EXPECT_EQ(posix_spawn(&process, pointers[0], nullptr, nullptr, pointers.data(), environ), 0);
    return process;
  }

  EitherJournal either;
};

TEST_F(PrometheusTest, ScrapesTheServerAndAnswersEveryQueryOfTheDashboardAndTheAlerts) {
  VersionWatcher watcher(As("a"));
  ASSERT_EQ(watcher.Next(), 2);
  Work(0);
  const pid_t check = StartCheck();
  ASSERT_GT(check, 0);
  int status = -1;
  for (int round = 1; waitpid(check, &status, round < kMostRounds ? WNOHANG : 0) == 0; ++round) {
    std::this_thread::sleep_for(std::chrono::seconds(1));
    Work(round);
    watcher.Next();
  }
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace pilotage
