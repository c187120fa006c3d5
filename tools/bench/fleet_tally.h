// What the driven vehicles have seen of their server.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "core/sensors/time.h"

namespace pilotage {

// Over one period of measurement.
struct Traffic {
  std::vector<double> fetch_ms;   // a call for up to 8 tiles, from its first attempt to its end
  std::vector<double> upload_ms;  // from a submap's first attempt to its receipt
  std::vector<double> backlog_upload_ms;  // the same, of vehicles that began with a backlog
  std::vector<double> pose_ms;            // from a pose's stamp to its acknowledgement
  std::int64_t tiles_sent = 0;
  std::int64_t tiles_confirmed = 0;
  std::int64_t bytes_up = 0;  // of messages, without their framing
  std::int64_t bytes_down = 0;
};

// Since the server started.
struct FleetTally {
  struct Heard {
    TimeNs first = 0;
    TimeNs last = 0;
    int vehicles = 0;
  };

  Traffic traffic;
  std::int64_t submaps_made = 0;
  std::int64_t submaps_answered = 0;
  std::int64_t submaps_shed = 0;  // attempts that ended with RESOURCE_EXHAUSTED and a reason
  // Other failed calls, and submaps that were rejected or refused, by what was said.
  std::map<std::string, std::int64_t> faults;
  std::map<std::uint64_t, Heard> versions;
  int vehicles_served = 0;  // that have had all the tiles around them
};

}  // namespace pilotage
