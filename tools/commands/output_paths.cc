#include "tools/commands/output_paths.h"

#include <system_error>

#include <absl/strings/str_format.h>

namespace pilotage {
namespace {

namespace fs = std::filesystem;

fs::path Resolve(const fs::path& path) {
  std::error_code error;
  return fs::weakly_canonical(fs::absolute(path, error), error);
}

bool IsAtOrIn(const fs::path& inner, const fs::path& outer) {
  std::error_code error;
  const fs::path target = Resolve(outer);
  for (fs::path path = Resolve(inner); path.has_relative_path(); path = path.parent_path()) {
    if (path == target || fs::equivalent(path, outer, error)) return true;
  }
  return false;
}

}  // namespace

absl::Status CheckApart(const fs::path& output, const std::vector<fs::path>& others) {
  std::error_code error;
  if (output.empty() || fs::is_other(output, error)) return absl::OkStatus();
  for (const fs::path& other : others) {
    if (!other.empty() && (IsAtOrIn(output, other) || IsAtOrIn(other, output))) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "%s: writing there would change %s, which this command also uses; choose another name",
          output.string(), other.string()));
    }
  }
  return absl::OkStatus();
}

}  // namespace pilotage
