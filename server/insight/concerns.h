// Says in words what an operator should look at.
#pragma once

#include "pilotage/v1/admin_service.pb.h"

namespace pilotage {

// Adds them to `overview`, whose other fields are set, the gravest first.
void AddConcerns(const v1::VehicleList& vehicles, const v1::ZoneList& zones,
                 const v1::ChangeList& changes, v1::Overview& overview);

}  // namespace pilotage
