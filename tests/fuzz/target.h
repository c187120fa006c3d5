// What each fuzz target provides. A fault is a crash, a hang, or a finding of ASan or UBSan.
#pragma once

#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

namespace pilotage::fuzz {

// Sound inputs to start from.
std::vector<std::string> Seeds();
void Run(std::string_view input);

inline void Require(bool holds) {
  if (!holds) std::abort();
}

}  // namespace pilotage::fuzz
