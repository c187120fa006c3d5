// The files of server/console/page, which are part of the program.
#pragma once

#include <optional>
#include <string_view>

namespace pilotage::console {

struct PageFile {
  std::string_view content_type;
  std::string_view body;
};

std::optional<PageFile> FindPageFile(std::string_view name);

}  // namespace pilotage::console
