#include "core/change/compare.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <optional>
#include <utility>

#include "core/change/findings.h"

namespace pilotage::change {

std::vector<TileEvidence> Compare(const Submap& submap, const Alignment& alignment,
                                  const MapView& map, const Ledgers& ledgers) {
  const LaidSubmap laid(submap, alignment.map_from_submap, map);
  std::vector<Finding> findings = CompareVoxels(laid, ledgers);
  const BaredColumns bared(laid, ledgers, findings);
  DropUnsurveyed(laid, ledgers, bared, findings);
  std::ranges::move(CompareGround(laid, ledgers, bared), std::back_inserter(findings));

  std::map<TileId, std::vector<Sighting>> by_tile;
  for (const std::vector<MapCell>* cells : {&laid.surface_cells(), &laid.ground().columns()}) {
    std::optional<TileId> last;
    for (const MapCell& cell : *cells) {
      if (std::exchange(last, cell.tile()) != cell.tile()) by_tile.try_emplace(cell.tile());
    }
  }
  for (const Finding& finding : findings) {
    const TileId tile = finding.cell.tile();
    const auto log_odds =
        static_cast<LogOdds>(std::lround(finding.log_odds * alignment.weight * kLogOddsUnit));
    if (log_odds == 0 || map.TileUnder(laid.CornerOf(finding.cell)) == nullptr) continue;
    by_tile[tile].push_back(
        {{finding.kind, finding.cell.in_tile()}, log_odds, laid.ToSamples(tile, finding.points)});
  }
  std::vector<TileEvidence> evidence;
  for (auto& [tile, sightings] : by_tile) {
    std::ranges::sort(sightings, {}, &Sighting::key);
    evidence.push_back({tile, std::move(sightings)});
  }
  return evidence;
}

}  // namespace pilotage::change
