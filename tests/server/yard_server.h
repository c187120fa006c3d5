// A server of the small yard, in this process, on a clock that the test sets.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "server/map_server.h"
#include "tests/server/callers.h"
#include "tests/server/either_journal.h"
#include "tests/storage/map_fixtures.h"
#include "tools/admin/admin_client.h"

namespace pilotage {

class YardServerTest : public ::testing::Test {
 protected:
  void SetUp() override {
    options.map = scratch / "map";
    options.now_s = [this] { return now_s.load(); };
    options.is_operator = [this](const std::string& peer) { return trusted && IsOperator(peer); };
    map_id = WriteYardMap(options.map);
    options.replication = either.For(options.map);
    Restart();
  }

  void Restart() {
    server.reset();
    server = MapServer::Start(options).value();
    address = server->grpc_address();
    admin = std::make_unique<AdminClient>(ParseHostPort(address).value());
  }

  std::string Metrics() const { return Get(server->http_address(), "/metrics"); }

  const ScratchFolder scratch;
  std::atomic<double> now_s = kYardDayS + 86400;
  std::atomic<bool> trusted = true;  // off, the test's calls stand for those of a remote peer
  EitherJournal either;
  MapServerOptions options;
  std::string map_id;
  std::unique_ptr<MapServer> server;
  std::string address;
  std::unique_ptr<AdminClient> admin;
};

}  // namespace pilotage
