#include "server/fleet_quality.h"

#include <algorithm>
#include <utility>

#include <absl/container/inlined_vector.h>

namespace pilotage {
namespace {

// About one crossing of a tile.
constexpr int kRememberedReadings = 32;
// So that the first metres after a start do not make a tile weak.
constexpr int kMinReadings = 10;

void Blend(std::optional<double>& mean, const std::optional<double>& reading, double share) {
  if (reading) mean = mean.value_or(*reading) + share * (*reading - mean.value_or(*reading));
}

}  // namespace

Quality MeanOf(std::span<const Quality> qualities) {
  Quality mean;
  double matches = 0;
  double bounds = 0;
  for (const Quality& each : qualities) {
    mean.tracking_share += each.tracking_share / static_cast<double>(qualities.size());
    if (each.match) Blend(mean.match, each.match, 1 / ++matches);
    if (each.protection_m) Blend(mean.protection_m, each.protection_m, 1 / ++bounds);
  }
  return mean;
}

std::optional<double> FleetQuality::Note(const std::string& vehicle, TileId tile,
                                         const Quality& quality) {
  if (visitors_.size() >= kMaxTiles && !visitors_.contains(tile)) return std::nullopt;
  std::vector<Visitor>& visitors = visitors_[tile];
  Visitor own = {vehicle, 0, {}};
  if (const auto known = std::ranges::find(visitors, vehicle, &Visitor::vehicle);
      known != visitors.end()) {
    own = std::move(*known);
    visitors.erase(known);
  }
  if (visitors.size() == kVehiclesPerTile) visitors.erase(visitors.begin());
  absl::InlinedVector<double, kVehiclesPerTile> others;
  for (const Visitor& other : visitors) {
    if (other.quality.match) others.push_back(*other.quality.match);
  }
  own.readings = std::min(own.readings + 1, kRememberedReadings);
  const double share = 1.0 / own.readings;
  own.quality.tracking_share += share * (quality.tracking_share - own.quality.tracking_share);
  Blend(own.quality.match, quality.match, share);
  Blend(own.quality.protection_m, quality.protection_m, share);
  visitors.push_back(std::move(own));

  if (others.size() < 2) return std::nullopt;
  std::ranges::sort(others);
  return (others[(others.size() - 1) / 2] + others[others.size() / 2]) / 2;
}

std::map<TileId, Quality> FleetQuality::ByTile() const {
  std::map<TileId, Quality> means;
  std::vector<Quality> qualities;
  for (const auto& [tile, visitors] : visitors_) {
    qualities.clear();
    for (const Visitor& visitor : visitors) {
      if (visitor.readings >= kMinReadings) qualities.push_back(visitor.quality);
    }
    if (!qualities.empty()) means.emplace(tile, MeanOf(qualities));
  }
  return means;
}

}  // namespace pilotage
