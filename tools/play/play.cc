#include "tools/play/play.h"

namespace pilotage {

absl::Status Play(const PlayOptions& /*options*/) { return absl::UnimplementedError("play"); }

}  // namespace pilotage
