// What the tests of a vehicle's link to the server share.
#pragma once

#include <chrono>
#include <mutex>
#include <thread>

#include <netinet/in.h>
#include <sys/socket.h>

#include "client/server_tiles.h"
#include "storage/files.h"
#include "tests/storage/map_fixtures.h"

namespace pilotage {

// In the middle of tile (x, 0), reaching its two neighbours in the row.
inline TileRequest At(int x) { return {{32.0 * x + 16, 16}, Eigen::Vector2d::UnitX(), 20}; }

inline Estimate Tracking(double seconds) {
  Estimate estimate;
  estimate.time = Nanoseconds(seconds);
  estimate.status = TrackingStatus::kTracking;
  estimate.has_pose = true;
  estimate.protection_m = 0.1;
  return estimate;
}

// The limit only ends a test that has already failed.
inline bool Eventually(const std::function<bool()>& condition) {
  for (int attempt = 0; attempt < 12'000; ++attempt) {
    if (condition()) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return false;
}

// Holds a loopback port. It refuses connections, or takes them and never answers.
class DeadPort {
 public:
  explicit DeadPort(bool accepts) : socket_(socket(AF_INET, SOCK_STREAM, 0)) {
    sockaddr_in place = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof(place);
    EXPECT_EQ(bind(socket_.get(), reinterpret_cast<sockaddr*>(&place), size), 0);
    EXPECT_EQ(getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&place), &size), 0);
    EXPECT_TRUE(!accepts || listen(socket_.get(), 8) == 0);
    address_ = "127.0.0.1:" + std::to_string(ntohs(place.sin_port));
  }
  const std::string& address() const { return address_; }

 private:
  FileDescriptor socket_;
  std::string address_;
};

// A replay with a state folder of its own, whose warnings are kept.
class LinkTest : public ::testing::Test {
 protected:
  LinkTest() {
    options.address = "127.0.0.1:0";
    options.vehicle = "igv-01";
    options.state_dir = scratch / "state";
    options.replay = true;
    options.warn = [this](const std::string& message) {
      const std::lock_guard lock(mutex_);
      warnings_.push_back(message);
    };
  }

  std::unique_ptr<ServerTiles> Connect() const { return ServerTiles::Open(options).value(); }
  std::vector<std::string> Warnings() {
    const std::lock_guard lock(mutex_);
    return warnings_;
  }

  const ScratchFolder scratch;
  ServerTilesOptions options;

 private:
  std::mutex mutex_;
  std::vector<std::string> warnings_;
};

}  // namespace pilotage
