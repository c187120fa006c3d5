// The entry points of libFuzzer. The first folder named is the corpus, which gets the seeds.
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/target.h"

extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  for (int i = 1; i < *argc; ++i) {
    const std::filesystem::path corpus = (*argv)[i];
    if (!std::filesystem::is_directory(corpus)) continue;
    int count = 0;
    for (const std::string& seed : pilotage::fuzz::Seeds()) {
      std::ofstream(corpus / ("seed-" + std::to_string(++count)), std::ios::binary) << seed;
    }
    break;
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  pilotage::fuzz::Run({reinterpret_cast<const char*>(data), size});
  return 0;
}
