// Joins the cells in doubt into changes, and decides which may be published.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Geometry>

#include "core/change/ledger.h"

namespace pilotage::change {

inline constexpr int kMaxMinVehicles = 8;

struct Rules {
  double min_probability = 0.95;  // from 0.5 to 0.99
  int min_vehicles = 3;           // from 1 to kMaxMinVehicles
  std::int64_t min_span_s = 1800;
  std::vector<Eigen::AlignedBox2d> frozen;  // no cell that touches one is published
};

// "appeared", "vanished" or "ground".
std::string_view KindName(Kind kind);

using CellsByTile = std::map<TileId, std::vector<CellKey>>;  // each in rising order

// Neighbouring cells of one kind that have more likely changed than not.
struct Change {
  enum class State : std::uint8_t { kPending, kReady, kFrozen };

  // Drawn from its oldest cell, so it mostly stays the same while the change grows.
  std::uint32_t id = 0;
  Kind kind = Kind::kAppeared;
  State state = State::kPending;
  std::string waits_for;               // if pending, in words: "1 more vehicle"
  Eigen::AlignedBox3d bounds;          // in the map frame
  double probability = 0;              // of its median cell
  std::vector<std::string> witnesses;  // in rising order
  Span seen;
  CellsByTile cells;
  CellsByTile ready;  // those that meet the rules; empty unless the state is kReady
};

// In rising order of id. A change ends where `ledgers` end. `now_s` is the time of the newest
// evidence anywhere on the map.
std::vector<Change> FindChanges(const Ledgers& ledgers, const Rules& rules, std::int64_t now_s);

// The probability that this cell has changed.
double Probability(const Suspect& suspect, const Rules& rules, std::int64_t now_s);

}  // namespace pilotage::change
