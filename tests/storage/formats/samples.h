// Files that real tools wrote. They are kept outside the repository, and may be absent.
#pragma once

#include <filesystem>

#include <gtest/gtest.h>

namespace pilotage {

class RealSamples : public ::testing::Test {
 protected:
  void SetUp() override {
    if (!std::filesystem::exists(Sample("formats"))) {
      GTEST_SKIP() << Sample("formats") << " is absent; set the CMake variable PILOTAGE_TEST_DATA";
    }
  }

  static std::filesystem::path Sample(const char* name) {
    return std::filesystem::path(PILOTAGE_TEST_DATA) / name;
  }
};

}  // namespace pilotage
