#include "tools/cli/commands.h"

namespace pilotage {

void AddLocalizationCommands(CLI::App& /*app*/, Action& /*action*/) {}

}  // namespace pilotage
