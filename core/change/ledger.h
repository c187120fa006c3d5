// The fleet's evidence about one tile: a binary Bayes filter for each cell that is in doubt.
// Nothing here uses floating point, so the same calls give the same ledger on any machine.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/change/evidence.h"

namespace pilotage::change {

inline constexpr std::int64_t kDayS = 86400;
// Evidence halves in this time, and is dropped at kEvidenceLifeS.
inline constexpr std::int64_t kHalfLifeS = 7 * kDayS;
inline constexpr std::int64_t kEvidenceLifeS = 28 * kDayS;
inline constexpr int kMaxWitnesses = 12;    // of a cell
inline constexpr int kMaxSuspects = 65536;  // of a tile; past it no more are opened

struct Span {
  std::int64_t first_s = 0;
  std::int64_t last_s = 0;

  friend bool operator==(const Span&, const Span&) = default;
};

// What one vehicle has said of one cell, since it last said the opposite.
struct Witness {
  std::string vehicle;
  LogOdds log_odds = 0;  // as of `last_s`
  std::int64_t last_s = 0;
  std::optional<Span> timed;    // of its timed sightings of the change
  std::vector<Sample> samples;  // of its latest sighting

  friend bool operator==(const Witness&, const Witness&) = default;
};

// A cell that may have changed.
struct Suspect {
  std::int64_t opened_s = 0;
  // Evidence up to this time came before the cell was in doubt, and may have spoken against it.
  std::int64_t unheard_until_s = 0;
  std::vector<Witness> witnesses;  // in rising order of vehicle, at least one
  std::int64_t denied_s = 0;       // the latest denial that is no longer among the witnesses

  friend bool operator==(const Suspect&, const Suspect&) = default;
};

// How often a cell's voxel has been rewritten.
struct Churn {
  std::uint8_t changes = 0;
  std::int64_t last_s = 0;

  friend bool operator==(const Churn&, const Churn&) = default;
};

struct Ledger {
  std::int64_t observed_s = 0;  // of the newest evidence
  std::map<CellKey, Suspect> suspects;
  std::map<VoxelCell, Churn> churn;

  friend bool operator==(const Ledger&, const Ledger&) = default;
};

// A tile that is missing has an empty ledger. None is null.
using Ledgers = std::map<TileId, const Ledger*>;

void Record(const Source& source, const TileEvidence& evidence, Ledger& ledger);
// Takes back all that this vehicle has said.
void Withdraw(std::string_view vehicle, Ledger& ledger);
// These cells have been published: closes the questions about them, and counts the change.
void Settle(std::span<const CellKey> cells, std::int64_t now_s, Ledger& ledger);
// Closes questions without an answer, as when the map under them has been replaced.
void Forget(const std::function<bool(const CellKey&)>& chosen, Ledger& ledger);
// Drops evidence and churn that have outlived their use.
void Expire(std::int64_t now_s, Ledger& ledger);

// The latest time at which the cell was seen to be as the map has it.
std::int64_t LastDenial(const Suspect& suspect);
// The part of a witness's timed sightings that is known to lie after a denial.
std::optional<Span> SpanSince(const Witness& witness, std::int64_t denial_s);
// What is left of `log_odds` after this time.
int Faded(int log_odds, std::int64_t age_s);
// The sum of a cell's faded evidence, with at most `cap` either way from each vehicle.
int SumOfEvidence(const Suspect& suspect, int cap, std::int64_t now_s);

}  // namespace pilotage::change
