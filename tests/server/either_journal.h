// Lets one test run against both journals. CTest runs it a second time, as JetStream.NAME.
#pragma once

#include <cstdlib>
#include <optional>

#include "server/replica/replicate.h"
#include "tests/storage/map_fixtures.h"
#include "tools/demo/local_nats.h"

namespace pilotage {

class EitherJournal {
 public:
  // What to serve the map with. For JetStream it is replicated first, to a node of its own.
  ReplicationOptions For(const std::filesystem::path& map) {
    ReplicationOptions options;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): no test sets it.
    if (std::getenv("PILOTAGE_TEST_JETSTREAM") == nullptr) return options;
    if (!nats_) nats_ = LocalNats::Start(scratch_ / "nats", 1).value();
    options.nats = nats_->addresses();
    options.copies = 1;
    options.stream_mb = 256;
    options.keep_entries_s = 0;
    EXPECT_THAT(ReplicateMap(map, options, /*replace=*/true).status(), Says("OK"));
    return options;
  }

 private:
  ScratchFolder scratch_;
  std::optional<LocalNats> nats_;
};

}  // namespace pilotage
