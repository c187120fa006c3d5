// What the keeper and the fleet know, as the messages of AdminService.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "pilotage/v1/admin_service.pb.h"
#include "server/fleet.h"
#include "server/keeper/map_keeper.h"

namespace pilotage {

// Of the vehicles that are in either.
v1::VehicleList ToMessage(const std::map<std::string, VehicleRecord>& records,
                          const std::map<std::string, VehicleSummary>& summaries);
v1::ChangeList ToMessage(const std::vector<change::Change>& changes);
v1::CellList ToMessage(std::span<const CellInDoubt> cells);
v1::Settings ToMessage(const MapSettings& settings);
v1::OrderList ToMessage(const std::vector<OrderRecord>& orders);
v1::MapVersion ToMessage(const VersionRecord& version);
v1::VersionList ToMessage(const std::vector<VersionRecord>& versions);

}  // namespace pilotage
