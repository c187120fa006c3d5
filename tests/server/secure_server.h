// A server of the small yard with mutual TLS, in this process, and the authority behind it.
#pragma once

#include <atomic>
#include <chrono>
#include <ctime>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "server/map_server.h"
#include "tests/server/callers.h"
#include "tests/tools/commands/program.h"
#include "tools/admin/admin_client.h"
#include "tools/ca/authority.h"

namespace pilotage {

// False if it has not come true within 30 s.
inline bool Eventually(const std::function<bool()>& holds) {
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!holds()) {
    if (std::chrono::steady_clock::now() > give_up) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return true;
}

// `scratch` holds the authority "ca", and the TLS folders "server", "igv-1", "igv-2" and
// "day-shift".
class SecureServerTest : public ProgramTest {
 protected:
  void SetUp() override {
    ASSERT_THAT(ca::Init(scratch / "ca", issued_s - 100 * change::kDayS), Says("OK"));
    Issue("server", Role::kServer, "127.0.0.1");
    Issue("igv-1", Role::kVehicle, "igv-1");
    Issue("igv-2", Role::kVehicle, "igv-2");
    Issue("day-shift", Role::kOperator, "day-shift");
    options.map = scratch / "map";
    options.tls = scratch / "server";
    options.now_s = [this] { return now_s.load(); };
    options.warn = options.tell = [this](const std::string& message) {
      const std::lock_guard lock(log_mutex_);
      log_ += message + "\n";
    };
    map_id = WriteYardMap(options.map);
    Restart();
  }
  void TearDown() override { server.reset(); }

  void Restart() {
    server.reset();
    server = MapServer::Start(options).value();
    address = server->grpc_address();
  }

  ca::Issued Issue(const std::string& folder, Role role, const std::string& name,
                   const std::string& authority = "ca", int days = 30) const {
    return ca::Issue(scratch / authority, {role, {name}, scratch / folder, days, true, issued_s})
        .value();
  }

  // In one step, as the server may look at any time.
  void Put(const std::string& file, const std::string& text) const {
    Overwrite(scratch / "new", text);
    std::filesystem::rename(scratch / "new", scratch / file);
  }
  std::string Text(const std::string& file) const { return Contents(scratch / file); }

  // Waits for the server to log this, and then forgets the log so far.
  bool Logs(const std::string& text) {
    return Eventually([&] {
      const std::lock_guard lock(log_mutex_);
      const bool found = log_.find(text) != std::string::npos;
      if (found) log_.clear();
      return found;
    });
  }
  bool TakesTheFiles() { return Logs("took the new files"); }

  void Revoke(const std::string& name) {
    ASSERT_THAT(ca::RevokeName(scratch / "ca", name).status(), Says("OK"));
    Put("server/ca.crl", Text("ca/ca.crl"));
    ASSERT_TRUE(TakesTheFiles());
  }

  AdminClient Admin(const std::string& folder = "day-shift") const {
    return AdminClient(ParseHostPort(address).value(), scratch / folder);
  }
  std::string Metrics() const { return Get(server->http_address(), "/metrics"); }

  std::int64_t issued_s = std::time(nullptr);
  // It stands still, and so no allowance grows back, until the test moves it.
  std::atomic<double> now_s = static_cast<double>(issued_s);
  MapServerOptions options;
  std::string map_id;
  std::unique_ptr<MapServer> server;
  std::string address;

 private:
  std::mutex log_mutex_;
  std::string log_;
};

}  // namespace pilotage
