// The one place where text that users save or type is decoded.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "storage/formats/input_file.h"

namespace pilotage {

// Streams a file of UTF-8, UTF-16 or UTF-32 as lines of UTF-8 without a byte-order mark. The
// no-break spaces, minus signs and curly quotes of word processors become their ASCII forms.
class LineReader {
 public:
  // `expected` is as for InputFile::Open().
  static absl::StatusOr<LineReader> Open(const std::filesystem::path& path,
                                         std::string_view expected, std::uint64_t max_bytes,
                                         std::size_t max_line_bytes);

  // Puts the next line, without its break, into `line`. False at the end. DataLoss for a line that
  // runs into the zero bytes that a loss of power leaves.
  absl::StatusOr<bool> Next(std::string& line);

  const std::filesystem::path& path() const { return file_.path(); }
  // Of the line last read, from 1.
  std::int64_t number() const { return number_; }
  // Whether the file ends in that line, with no break.
  bool lacks_break() const { return lacks_break_; }

 private:
  LineReader(InputFile file, std::size_t max_line_bytes);
  // Decodes one more block onto the end of `text_`.
  absl::Status Fill();

  InputFile file_;
  std::size_t max_line_bytes_;
  std::shared_ptr<void> converter_;  // null for UTF-8
  std::uint64_t offset_ = 0;         // of the first byte not yet decoded
  std::string text_;
  std::size_t taken_ = 0;  // of `text_`
  std::int64_t number_ = 0;
  bool lacks_break_ = false;
  bool ends_in_zeros_ = false;  // which follow `text_`
};

// All lines of a LineReader, each ending in \n.
absl::StatusOr<std::string> ReadTextFile(const std::filesystem::path& path,
                                         std::string_view expected, std::uint64_t max_bytes);

// The whole of `text` as a decimal number, in any locale. It may be infinite or NaN. `Real` is
// double or long double.
template <typename Real>
std::optional<Real> ParseNumber(std::string_view text);

// Whether `number` is like 12,345 with `mark` for the comma, which reads in two ways.
bool MayGroupThousands(std::string_view number, char mark);

// Takes the first line off `text`, and returns it without its line break.
std::string_view TakeLine(std::string_view& text);
// Takes the first word off `line`. Empty when only blanks are left.
std::string_view TakeWord(std::string_view& line);

}  // namespace pilotage
