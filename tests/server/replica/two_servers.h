// The walled yard, replicated to a second keeper through real NATS nodes.
#pragma once

#include <chrono>
#include <csignal>
#include <map>
#include <mutex>
#include <optional>
#include <random>
#include <string>
#include <thread>

#include "storage/map_database.h"
#include "storage/map_keys.h"
#include "tests/server/keeper/walled_yard.h"

namespace pilotage {

template <typename Condition>
bool InTheEnd(const Condition& holds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(90);
  for (; std::chrono::steady_clock::now() < deadline;
       std::this_thread::sleep_for(std::chrono::milliseconds(20))) {
    if (holds()) return true;
  }
  return false;
}

// All but what says where each server met an entry.
inline std::map<std::string, std::string> RecordsIn(const std::filesystem::path& folder) {
  std::map<std::string, std::string> records;
  const auto take = [&](const std::string& key, std::string_view value) {
    if (!key.starts_with(keys::kLink)) records[key] = value;
    return true;
  };
  EXPECT_THAT(MapDatabase::Open(folder, folder).value()->Scan("", take), Says("OK"));
  return records;
}

// The yard's own keeper is the first server.
class TwoServers : public ::testing::Test, public WalledYard {
 protected:
  ~TwoServers() override {
    keeper.reset();
    second.reset();
  }

  void Replicate(std::size_t nodes = 1) {
    keeper.reset();
    nats = LocalNats::Start(scratch / "nats", nodes).value();
    options.replication.nats = nats->addresses();
    options.replication.copies = static_cast<std::int64_t>(nodes);
    options.on_commit = nullptr;
    options.warn = options.tell = [this](const std::string& line) {
      const std::lock_guard lock(mutex_);
      log_ += line + "\n";
    };
    ASSERT_THAT(ReplicateMap(folder, options.replication).status(), Says("OK"));
    Reopen();
    OpenSecond();
    ASSERT_TRUE(Level());
  }

  void OpenSecond() {
    second.reset();
    second = MapKeeper::Open(second_folder, options).value();
  }

  // Has the yard's helpers use the other server.
  void Swap() { keeper.swap(second); }

  bool Writable() const {
    return InTheEnd([&] { return keeper->Replication().writes.ok(); });
  }

  bool Level() const {
    return InTheEnd([&] {
      return keeper->Replication().writes.ok() && second->Replication().writes.ok() &&
             keeper->Sequence() == second->Sequence();
    });
  }

  void ExpectTheSameBytes() const {
    ASSERT_TRUE(Level()) << Log();
    EXPECT_TRUE(RecordsIn(folder) == RecordsIn(second_folder)) << Log();
  }

  std::uint64_t Counted(const std::string& vehicle) const {
    const VehicleRecord record = keeper->Vehicles()[vehicle];
    return record.accepted + record.down_weighted;
  }

  // Rough ground of about 100 kB a tile, from tile (10, 0) on.
  absl::Status AddRoughTiles(int count, unsigned seed) const {
    std::minstd_rand random(seed);
    std::vector<Tile> tiles;
    for (int x = 10; x < 10 + count; ++x) {
      Tile& tile = tiles.emplace_back(Tile{{x, 0}, kFirstMapVersion, {}, {}, 1});
      tile.ground.assign(std::size_t{kGroundCellsPerSide} * kGroundCellsPerSide, {0, 9, 50, 2});
      for (GroundCell& cell : tile.ground) cell.intensity = static_cast<std::uint8_t>(random());
    }
    return keeper->Resurvey(Area(320, 0, 320 + 32 * count, 32), tiles, actor).status();
  }

  std::string Log() const {
    const std::lock_guard lock(mutex_);
    return log_;
  }

  const std::filesystem::path second_folder = scratch / "second";
  std::optional<LocalNats> nats;
  std::unique_ptr<MapKeeper> second;

 private:
  mutable std::mutex mutex_;
  std::string log_;
};

}  // namespace pilotage
