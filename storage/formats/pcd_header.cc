#include "storage/formats/pcd_header.h"

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <string>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

constexpr auto kKeywords =
    std::to_array<std::string_view>({"VERSION", "FIELDS", "SIZE", "TYPE", "COUNT", "WIDTH",
                                     "HEIGHT", "VIEWPOINT", "POINTS", "DATA"});

// The words of each line, by its keyword.
using Entries = std::map<std::string_view, std::vector<std::string>>;

absl::Status Bad(const InputFile& file, const std::string& problem) {
  return file.Error("bad PCD header: " + problem);
}

absl::StatusOr<Entries> ReadEntries(const InputFile& file, PcdHeader& header) {
  std::string buffer;
  ASSIGN_OR_RETURN(std::string_view text,
                   file.Read(0, std::min(file.size(), kMaxCloudHeaderBytes), buffer));
  if (text.starts_with("\ufeff")) text.remove_prefix(3);
  Entries entries;
  while (!text.empty() && !entries.contains("DATA")) {
    ++header.lines;
    std::string_view line = TakeLine(text);
    const std::string_view first = TakeWord(line);
    if (first.empty() || first.starts_with('#')) continue;
    const auto* keyword = std::find(kKeywords.begin(), kKeywords.end(), first);
    if (keyword == kKeywords.end() && entries.empty()) return file.WrongFormat();
    if (keyword == kKeywords.end() || entries.contains(first)) {
      return Bad(
          file, absl::StrFormat("'%s' is out of place on line %d", Printable(first), header.lines));
    }
    std::vector<std::string>& words = entries[*keyword];
    for (auto word = TakeWord(line); !word.empty(); word = TakeWord(line)) words.emplace_back(word);
  }
  if (file.size() == 0) return file.WrongFormat();
  if (!entries.contains("DATA")) return Bad(file, "it has no DATA line; is the file cut short?");
  header.body_position = text.data() - buffer.data();
  return entries;
}

std::optional<ScalarType> TypeOf(const std::string& letter_and_size) {
  constexpr auto kNames =
      std::to_array<std::string_view>({"I1", "U1", "I2", "U2", "I4", "U4", "F4", "F8", "I8", "U8"});
  const auto* name = std::find(kNames.begin(), kNames.end(), letter_and_size);
  if (name == kNames.end()) return std::nullopt;
  return static_cast<ScalarType>(name - kNames.begin() + 1);
}

absl::Status ReadEncoding(const InputFile& file, Entries& entries, PcdHeader& header) {
  const std::string name = entries["DATA"].empty() ? "" : entries["DATA"].front();
  header.encoding = name;
  header.layout.is_text = name == "ascii";
  if (name != "ascii" && name != "binary" && name != "binary_compressed") {
    return Bad(file, "DATA '" + Printable(name) + "' is not ascii, binary or binary_compressed");
  }
  return absl::OkStatus();
}

absl::Status ReadFields(const InputFile& file, Entries& entries, PcdHeader& header) {
  const std::vector<std::string>& names = entries["FIELDS"];
  const auto& counts = entries.try_emplace("COUNT", names.size(), "1").first->second;
  for (const char* keyword : {"SIZE", "TYPE", "COUNT"}) {
    if (entries[keyword].size() != names.size()) {
      return Bad(file, absl::StrFormat("%s has %d entries for %d FIELDS", keyword,
                                       entries[keyword].size(), names.size()));
    }
  }
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::optional<ScalarType> type = TypeOf(entries["TYPE"][i] + entries["SIZE"][i]);
    std::uint32_t count = 0;
    if (!type || !absl::SimpleAtoi(counts[i], &count) || count == 0) {
      return Bad(file, "field " + Printable(names[i]) + " has no valid TYPE, SIZE and COUNT");
    }
    const absl::Status added = header.layout.AddField(names[i], *type, count);
    if (!added.ok()) return Bad(file, std::string(added.message()));
  }
  return absl::OkStatus();
}

// Some writers leave WIDTH and HEIGHT at 0, and old files have no POINTS.
absl::Status ReadPointCount(const InputFile& file, Entries& entries, PcdHeader& header) {
  std::map<std::string_view, std::uint32_t> numbers = {{"WIDTH", 0}, {"HEIGHT", 1}, {"POINTS", 0}};
  for (auto& [keyword, number] : numbers) {
    if (!entries.contains(keyword)) continue;
    if (entries[keyword].size() != 1 || !absl::SimpleAtoi(entries[keyword].front(), &number)) {
      return Bad(file, std::string(keyword) + " is not a whole number below 2^32");
    }
  }
  const std::uint64_t grid = std::uint64_t{numbers["WIDTH"]} * numbers["HEIGHT"];
  header.layout.points = entries.contains("POINTS") ? numbers["POINTS"] : grid;
  if (grid != 0 && grid != header.layout.points) {
    return Bad(file, absl::StrFormat("WIDTH times HEIGHT is %d, but POINTS is %d", grid,
                                     header.layout.points));
  }
  if (grid != 0) header.layout.height = numbers["HEIGHT"];
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PcdHeader> ReadPcdHeader(const InputFile& file) {
  PcdHeader header;
  ASSIGN_OR_RETURN(Entries entries, ReadEntries(file, header));
  RETURN_IF_ERROR(ReadEncoding(file, entries, header));
  RETURN_IF_ERROR(ReadFields(file, entries, header));
  RETURN_IF_ERROR(ReadPointCount(file, entries, header));
  return header;
}

}  // namespace pilotage
