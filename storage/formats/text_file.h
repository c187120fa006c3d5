// The one place where text that users save or type is decoded.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace pilotage {

// Gives UTF-8 with \n line breaks and no byte-order mark, from UTF-8, UTF-16 or UTF-32. The
// no-break spaces, minus signs and curly quotes of word processors become their ASCII forms.
// `expected` is as for InputFile::Open().
absl::StatusOr<std::string> ReadTextFile(const std::filesystem::path& path,
                                         std::string_view expected, std::uint64_t max_bytes);

// The whole of `text` as a decimal number, in any locale. It may be infinite or NaN. `Real` is
// double or long double.
template <typename Real>
std::optional<Real> ParseNumber(std::string_view text);

// Takes the first line off `text`, and returns it without its line break.
std::string_view TakeLine(std::string_view& text);
// Takes the first word off `line`. Empty when only blanks are left.
std::string_view TakeWord(std::string_view& line);

}  // namespace pilotage
