// How a server shares its map's journal with others, and how that is going.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>

#include <absl/status/status.h>

namespace pilotage {

struct ReplicationOptions {
  static constexpr std::int64_t kMaxCopies = 5;  // JetStream's limit

  std::string nats;           // HOST:PORT of each node, with commas between; empty for no sharing
  std::filesystem::path tls;  // a folder of credentials for them, or empty for plaintext
  bool insecure = false;      // allows plaintext to addresses other than loopback
  std::string stream = "pilotage";
  // These two count when the stream is made.
  std::int64_t copies = 3;
  std::int64_t stream_mb = 4096;

  // No younger entry is compacted, as the stream may yet lose it: NATS syncs every minute or two.
  std::int64_t keep_entries_s = 600;

  // Asked now and then while a free folder waits for its snapshot.
  std::function<bool()> gives_up = nullptr;

  bool on() const { return !nats.empty(); }
};

// Looks at the addresses, the name and the credentials, and connects to nothing. `fleet_tls` is the
// folder that vehicles are served with, or empty.
absl::Status CheckReplication(const ReplicationOptions& options,
                              const std::filesystem::path& fleet_tls = {});

struct ReplicaStatus {
  // Each of these says why not.
  absl::Status serves;    // vehicles: unless it is catching up, when another server can
  absl::Status ready;     // it has caught up since it started, and has not fallen behind again
  absl::Status writes;    // it is level with the stream
  std::uint64_t lag = 0;  // messages of the stream that it has yet to read
  // Since it started.
  std::uint64_t races_lost = 0;
  std::uint64_t offered_again = 0;
  std::uint64_t snapshots = 0;
  std::uint64_t orders_lost = 0;
};

}  // namespace pilotage
