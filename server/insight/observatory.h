// The health of the map and the fleet. Metrics, the console and the admin service all tell it from
// here, so that they agree.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>

#include "pilotage/v1/admin_service.pb.h"

namespace pilotage {

class Census;
class Fleet;
class MapKeeper;

struct ObservatoryOptions {
  std::filesystem::path map;
  std::int64_t zone_tiles = 4;  // along a zone's side, unless that makes over kMaxZones
  std::function<double()> now_s;
};

inline constexpr std::size_t kMaxZones = 1024;

// Safe to use from several threads. What rests on the map's evidence is read again only after the
// journal has moved on, and in at most a twentieth of the time, so on a large map it may be some
// seconds old.
class Observatory {
 public:
  // The references outlive this.
  Observatory(const MapKeeper& keeper, const Fleet& fleet, ObservatoryOptions options);
  ~Observatory();

  v1::Overview Overview() const;
  v1::VehicleList Vehicles(bool with_trails = false) const;
  v1::ZoneList Zones() const;
  v1::TileHealthList Tiles() const;
  v1::ChangeList Changes() const;

 private:
  const MapKeeper& keeper_;
  const Fleet& fleet_;
  const ObservatoryOptions options_;
  const std::unique_ptr<Census> census_;
};

}  // namespace pilotage
