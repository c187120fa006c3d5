// AdminService's answers, for people.
#pragma once

#include <string>

#include "pilotage/v1/admin_service.pb.h"

namespace pilotage {

// Each ends in a newline. Times are in UTC.
std::string Describe(const v1::VehicleList& list);
std::string Describe(const v1::ChangeList& list, const v1::Settings& settings);
std::string Describe(const v1::Settings& settings);
std::string Describe(const v1::VersionList& list);
std::string Describe(const v1::MapVersion& version);
std::string Describe(const v1::OrderList& list);

}  // namespace pilotage
