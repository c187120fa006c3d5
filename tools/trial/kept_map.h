// A map on disk that a MapKeeper keeps from simulated passes, with no network between them.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <vector>

#include <absl/status/statusor.h>

#include "core/map/map_builder.h"
#include "core/map/map_view.h"
#include "server/keeper/map_keeper.h"
#include "tools/trial/submap_pass.h"

namespace pilotage {

// Makes a new map store of a survey.
absl::Status WriteMap(const std::vector<MapPoint>& survey, const std::filesystem::path& folder);

class KeptMap {
 public:
  // A new map in `folder`, kept by the default rules.
  static absl::StatusOr<KeptMap> Create(const std::vector<MapPoint>& survey,
                                        const std::filesystem::path& folder);

  // On the current version. Safe to call from several threads.
  absl::StatusOr<SubmapPass> Drive(const sim::Scenario& scenario, std::uint64_t seed) const;
  absl::Status Upload(const SubmapPass& pass);

  // The whole of the current version. Tiles that an upload leaves alone are shared between views.
  const MapView& view() const { return view_; }
  std::uint64_t version() const { return keeper_->Snapshot()->info().version; }
  // Of all uploads so far.
  const std::vector<Receipt>& receipts() const { return receipts_; }
  const MapKeeper& keeper() const { return *keeper_; }

 private:
  absl::Status UpdateView();

  std::unique_ptr<MapKeeper> keeper_;
  MapView view_;
  std::vector<Receipt> receipts_;
};

}  // namespace pilotage
