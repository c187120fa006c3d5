// The changes to a served map's state, each as it is kept in the journal.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <variant>
#include <vector>

#include "core/change/changes.h"
#include "core/change/evidence.h"
#include "storage/map_keys.h"
#include "storage/map_records.h"

namespace pilotage {

// A submap, reduced to its evidence.
struct Submission {
  enum class Verdict : std::uint8_t { kAccepted = 0, kDownWeighted = 1, kRejected = 2 };

  change::Source source;
  TimeNs begin = 0;
  Verdict verdict = Verdict::kAccepted;
  change::Misfit misfit = change::Misfit::kNone;
  std::string reason;
  std::vector<change::TileEvidence> evidence;
};

struct Publication {
  std::uint64_t builds_on = 0;
  VersionRecord record;
  std::map<TileId, std::string> tiles;  // encoded
  std::map<TileId, std::string> poles;  // from EncodePolePatch()
  change::CellsByTile settled;
  change::CellsByTile forgotten;
};

struct Dismissal {
  change::CellsByTile cells;
};

struct QuarantineOrder {
  std::string vehicle;
  bool on = true;
  std::vector<TileId> tiles;  // that hold its evidence
};

struct Expiry {
  std::vector<TileId> tiles;
  std::vector<SubmapId> submaps;
  std::vector<std::string> vehicles;  // whose records go
};

using Mutation =
    std::variant<Submission, Publication, Dismissal, QuarantineOrder, MapSettings, Expiry>;

// NOLINTNEXTLINE(bugprone-exception-escape): no alternative throws when it is moved.
struct JournalEntry {
  std::uint64_t sequence = 0;  // from 1, without gaps
  Actor actor;
  Mutation what;
};

struct HistoryItem {
  std::uint64_t sequence = 0;  // of its entry
  VersionRecord record;
};

}  // namespace pilotage
