#include "storage/formats/clouds/ply_reader.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>

#include "core/status_macros.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

struct Property {
  std::string name;
  ScalarType type;
  std::optional<ScalarType> length_type;  // for a list
};

struct Element {
  std::string name;
  std::uint64_t count = 0;
  std::vector<Property> properties;
};

struct Header {
  std::string encoding;
  std::vector<Element> elements;  // up to the vertices, once the header has been read
  PointLayout layout;
  std::uint64_t body_position = 0;
  std::int64_t lines = 0;
};

absl::Status Bad(const InputFile& file, const std::string& problem) {
  return file.Error("bad PLY header: " + problem);
}

std::optional<ScalarType> TypeOf(std::string_view name) {
  // Each type under both of its names, in the order of ScalarType.
  constexpr auto kNames = std::to_array<std::string_view>(
      {"char",   "int8",    "uchar", "uint8", "short",  "int16", "ushort",
       "uint16", "int",     "int32", "uint",  "uint32", "float", "float32",
       "double", "float64", "long",  "int64", "ulong",  "uint64"});
  const auto* found = std::find(kNames.begin(), kNames.end(), name);
  if (found == kNames.end()) return std::nullopt;
  return static_cast<ScalarType>((found - kNames.begin()) / 2 + 1);
}

bool AddProperty(std::string_view line, Element& element) {
  std::string_view word = TakeWord(line);
  std::optional<ScalarType> length_type;
  if (word == "list") {
    length_type = TypeOf(TakeWord(line));
    if (!length_type || *length_type > ScalarType::kUint32) return false;
    word = TakeWord(line);
  }
  const std::optional<ScalarType> type = TypeOf(word);
  const std::string_view name = TakeWord(line);
  if (!type || name.empty()) return false;
  element.properties.push_back({std::string(name), *type, length_type});
  return true;
}

bool ReadEntry(std::string_view keyword, std::string_view rest, Header& header) {
  if (keyword == "format") {
    header.encoding = TakeWord(rest);
    return header.encoding == "ascii" || header.encoding == "binary_little_endian" ||
           header.encoding == "binary_big_endian";
  }
  if (keyword == "element") {
    Element& element = header.elements.emplace_back();
    element.name = TakeWord(rest);
    return absl::SimpleAtoi(std::string(TakeWord(rest)), &element.count);
  }
  if (keyword == "property") {
    return !header.elements.empty() && AddProperty(rest, header.elements.back());
  }
  return keyword.empty() || keyword == "comment" || keyword == "obj_info";
}

absl::StatusOr<Header> ReadEntries(const InputFile& file) {
  std::string buffer;
  ASSIGN_OR_RETURN(std::string_view text,
                   file.Read(0, std::min(file.size(), kMaxCloudHeaderBytes), buffer));
  const std::size_t size = text.size();
  Header header;
  TakeLine(text);  // "ply"
  for (header.lines = 2; !text.empty(); ++header.lines) {
    const std::string_view line = TakeLine(text);
    std::string_view rest = line;
    const std::string_view keyword = TakeWord(rest);
    if (keyword == "end_header") {
      header.body_position = size - text.size();
      return header;
    }
    if (!ReadEntry(keyword, rest, header) && !text.empty()) {
      return Bad(
          file, absl::StrFormat("line %d, '%s', is not understood", header.lines, Printable(line)));
    }
  }
  return Bad(file, "it has no end_header in its first 64 KiB; is the file cut short?");
}

absl::StatusOr<Header> ReadHeader(const InputFile& file) {
  ASSIGN_OR_RETURN(Header header, ReadEntries(file));
  if (header.encoding.empty()) return Bad(file, "it has no format line");
  const auto vertices = std::find_if(header.elements.begin(), header.elements.end(),
                                     [](const Element& each) { return each.name == "vertex"; });
  if (vertices == header.elements.end()) return Bad(file, "it has no vertex element, so no points");
  header.elements.erase(vertices + 1, header.elements.end());
  header.layout.is_text = header.encoding == "ascii";
  header.layout.points = header.elements.back().count;
  for (const Property& property : header.elements.back().properties) {
    if (property.length_type) continue;
    const absl::Status added = header.layout.AddField(property.name, property.type);
    if (!added.ok()) return Bad(file, std::string(added.message()));
  }
  return header;
}

bool AppendValue(ByteInput& input, ScalarType type, bool big_endian, std::string& row) {
  const std::string_view bytes = input.Take(SizeOf(type));
  row.append(bytes);
  if (big_endian) std::reverse(row.end() - std::ssize(bytes), row.end());
  return bytes.size() == SizeOf(type);
}

// Puts the properties that are not lists in `row`. False if the file ends first.
bool ReadBinaryItem(ByteInput& input, const Element& element, bool big_endian, std::string& row) {
  row.clear();
  for (const Property& property : element.properties) {
    if (!property.length_type) {
      if (!AppendValue(input, property.type, big_endian, row)) return false;
      continue;
    }
    std::string bytes;
    if (!AppendValue(input, *property.length_type, big_endian, bytes)) return false;
    const double length = Column{0, *property.length_type}.Of(bytes.data());
    if (length < 0 || !input.Skip(static_cast<std::uint64_t>(length) * SizeOf(property.type))) {
      return false;
    }
  }
  return true;
}

absl::Status ReadBody(const InputFile& file, const Header& header, const RowVisitor& visit) {
  const bool big_endian = header.encoding == "binary_big_endian";
  const PointLayout& layout = header.layout;
  ByteInput input(file, header.body_position, file.size());
  std::int64_t line = header.lines;
  std::string row;
  for (const Element& element : std::span(header.elements).first(header.elements.size() - 1)) {
    for (std::uint64_t i = 0; i < element.count && !element.properties.empty(); ++i) {
      const bool whole = layout.is_text ? !input.TakeFilledLine(line).empty()
                                        : ReadBinaryItem(input, element, big_endian, row);
      if (!whole) return CutShort(input, layout, 0);
    }
  }
  const Element& vertices = header.elements.back();
  if (layout.is_text) {
    std::vector<std::optional<ScalarType>> cells;
    cells.reserve(vertices.properties.size());
    for (const Property& property : vertices.properties) {
      cells.push_back(property.length_type ? std::nullopt : std::optional(property.type));
    }
    return ReadTextRows(input, layout, cells, line, visit);
  }
  if (!big_endian && vertices.properties.size() == layout.fields.size()) {
    return ReadPackedRows(input, layout, visit);
  }
  for (std::uint64_t done = 0; done < layout.points; ++done) {
    if (!ReadBinaryItem(input, vertices, big_endian, row)) return CutShort(input, layout, done);
    visit(row);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PointSource> OpenPly(const InputFile& file) {
  ASSIGN_OR_RETURN(Header header, ReadHeader(file));
  return PointSource{
      "PLY", header.encoding, header.layout,
      [&file, header](const RowVisitor& visit) { return ReadBody(file, header, visit); }};
}

}  // namespace pilotage
