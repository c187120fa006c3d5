// The health of the fleet, the map and the server, for people.
#pragma once

#include <string>

#include "pilotage/v1/admin_service.pb.h"

namespace pilotage {

// Each ends in a newline.
std::string Describe(const v1::Overview& overview);
std::string Describe(const v1::ZoneList& list);
std::string DescribeHealth(const v1::VehicleList& list);

}  // namespace pilotage
