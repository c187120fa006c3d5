#include "storage/format_version.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/strip.h>
#include <zlib.h>

#include "core/status_macros.h"
#include "storage/atomic_file.h"
#include "storage/files.h"

namespace pilotage {
namespace {

constexpr std::size_t kWordBytes = 4;
constexpr std::size_t kMaxFormatFileBytes = 4096;

void AppendWord(std::uint32_t word, std::string& bytes) {
  for (std::size_t i = 0; i < kWordBytes; ++i) bytes += static_cast<char>(word >> (8 * i));
}

std::uint32_t WordAt(std::string_view bytes, std::size_t offset) {
  std::uint32_t word = 0;
  for (std::size_t i = 0; i < kWordBytes; ++i) {
    word |= std::uint32_t{static_cast<std::uint8_t>(bytes[offset + i])} << (8 * i);
  }
  return word;
}

std::uint32_t Checksum(std::string_view bytes) {
  return static_cast<std::uint32_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

absl::Status CheckVersion(const Format& format, std::uint32_t version) {
  if (version == 0) return absl::DataLossError("its format version is 0");
  if (version <= format.version) return absl::OkStatus();
  return absl::UnimplementedError(absl::StrCat(format.name, " format ", version,
                                               " is newer than this release reads (",
                                               format.version, "); upgrade Pilotage"));
}

std::string FormatLinePrefix(const Format& format) {
  return absl::StrCat("pilotage ", format.name, " format ");
}

}  // namespace

std::string Seal(const Format& format, std::string_view body) {
  std::string sealed;
  sealed.reserve(body.size() + 2 * kWordBytes);
  AppendWord(format.version, sealed);
  sealed += body;
  AppendWord(Checksum(sealed), sealed);
  return sealed;
}

absl::StatusOr<std::string_view> Unseal(const Format& format, std::string_view sealed) {
  if (sealed.size() < 2 * kWordBytes) return absl::DataLossError("it is cut short");
  const std::string_view covered = sealed.substr(0, sealed.size() - kWordBytes);
  if (Checksum(covered) != WordAt(sealed, covered.size())) {
    return absl::DataLossError("its checksum does not match");
  }
  RETURN_IF_ERROR(CheckVersion(format, WordAt(sealed, 0)));
  return covered.substr(kWordBytes);
}

absl::Status WriteFormatFile(const std::filesystem::path& folder, const Format& format) {
  return WriteFileAtomically(folder / kFormatFileName,
                             absl::StrCat(FormatLinePrefix(format), format.version, "\n"));
}

absl::Status CheckFormatFile(const std::filesystem::path& folder, const Format& format) {
  const std::filesystem::path path = folder / kFormatFileName;
  ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(path, kMaxFormatFileBytes));
  absl::string_view line = absl::string_view(text).substr(0, text.find('\n'));
  std::uint32_t version = 0;
  if (!absl::ConsumePrefix(&line, FormatLinePrefix(format)) || !absl::SimpleAtoi(line, &version)) {
    return absl::DataLossError(absl::StrCat(path.string(), ": does not say \"",
                                            FormatLinePrefix(format), format.version, "\""));
  }
  return About(folder.string(), CheckVersion(format, version));
}

absl::Status About(const std::string& subject, const absl::Status& status) {
  return {status.code(), absl::StrCat(subject, ": ", status.message())};
}

}  // namespace pilotage
