// ThreadSanitizer names the frames of a report before it finds the report suppressed. The first
// time, that reads the symbols of every library: it holds up the thread for 0.2 s or more, which a
// daemon rightly takes for silent sensors, and overwrites errno. This has it done before main().
#include <array>
#include <cstddef>

// Null in a program without the sanitizer.
[[gnu::weak]] void Symbolize(void* place, const char* format, char* out,
                             std::size_t size) __asm__("__sanitizer_symbolize_pc");

namespace {

[[gnu::constructor]] void WarmSymbolizer() {
  std::array<char, 256> name{};
  if (Symbolize != nullptr) Symbolize(__builtin_return_address(0), "%f", name.data(), name.size());
}

}  // namespace
