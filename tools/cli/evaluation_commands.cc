#include "tools/cli/commands.h"

namespace pilotage {

void AddEvaluationCommands(CLI::App& /*app*/, Action& /*action*/) {}

}  // namespace pilotage
