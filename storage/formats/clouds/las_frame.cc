#include "storage/formats/clouds/las_frame.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <map>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>

#include "storage/formats/bytes.h"
#include "storage/formats/input_file.h"
#include "storage/formats/text_file.h"

namespace pilotage {
namespace {

constexpr double kFootM = 0.3048;
constexpr double kUsSurveyFootM = 1200.0 / 3937;
constexpr double kEarthRadiusM = 6'378'137;  // of WGS 84 and GRS 80
constexpr int kMaxWktDepth = 16;
constexpr std::size_t kMaxWktNodes = 4096;

absl::Status NotFlat(const char* what) {
  return absl::InvalidArgumentError(absl::StrFormat(
      "its coordinates are %s, and a map needs metres with z up; project it first, as with `pdal "
      "translate IN.las OUT.las reprojection --filters.reprojection.out_srs=EPSG:326NN` for UTM "
      "zone NN north",
      what));
}

// UTM on the datums that lie within about 2 m of WGS 84.
std::optional<Georeference> UtmOfEpsg(int code) {
  struct Series {
    int first_code, last_code, first_zone;
  };
  constexpr auto kSeries = std::to_array<Series>({
      {32601, 32660, 1},    // WGS 84
      {32701, 32760, -1},   // WGS 84
      {25828, 25838, 28},   // ETRS89
      {26901, 26923, 1},    // NAD83
      {6330, 6348, 1},      // NAD83(2011)
      {28348, 28358, -48},  // GDA94
      {7846, 7859, -46},    // GDA2020
      {6688, 6692, 51},     // JGD2011
  });
  for (const auto& [first, last, zone] : kSeries) {
    if (code < first || code > last) continue;
    return Georeference{.projection = Projection::kUtm,
                        .utm_zone = zone > 0 ? zone + (code - first) : zone - (code - first)};
  }
  return std::nullopt;
}

std::optional<double> UnitOfEpsg(int code) {
  if (code == 9001) return 1;
  if (code == 9002) return kFootM;
  if (code == 9003) return kUsSurveyFootM;
  return std::nullopt;
}

// Lower-case letters only, as the dialects differ in the rest.
std::string Plain(std::string_view name) {
  std::string plain;
  for (const char letter : name) {
    if (absl::ascii_isalpha(letter)) plain.push_back(absl::ascii_tolower(letter));
  }
  return plain;
}

using Names = std::initializer_list<std::string_view>;

bool IsOneOf(std::string_view name, Names names) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

// KEYWORD["name", 1.5, CHILD[...]]
struct WktNode {
  std::string keyword;  // plain
  std::vector<std::string_view> values;
  std::vector<WktNode> children;

  std::string_view Value(std::size_t index) const {
    return index < values.size() ? values[index] : std::string_view();
  }
  std::optional<double> Number() const { return ParseNumber<double>(Value(1)); }

  const WktNode* Child(Names keywords) const {
    for (const WktNode& child : children) {
      if (IsOneOf(child.keyword, keywords)) return &child;
    }
    return nullptr;
  }

  const WktNode* Descendant(Names keywords) const {
    if (const WktNode* found = Child(keywords)) return found;
    for (const WktNode& child : children) {
      if (const WktNode* found = child.Descendant(keywords)) return found;
    }
    return nullptr;
  }
};

// Reads up to the bracket that closes `node`, or to the end for the root.
bool ParseWkt(std::string_view& text, int depth, std::size_t& nodes, WktNode& node) {
  constexpr std::string_view kBlanks = " \t\r\n,";
  while (true) {
    text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
    if (text.empty()) return depth == 0;
    if (text.front() == ']' || text.front() == ')') {
      text.remove_prefix(1);
      return depth > 0;
    }
    if (text.front() == '"') {
      const std::size_t close = text.find('"', 1);
      if (close == std::string_view::npos) return false;
      node.values.push_back(text.substr(1, close - 1));
      text.remove_prefix(close + 1);
      continue;
    }
    const std::string_view word = text.substr(0, text.find_first_of(" \t\r\n,[]()\""));
    text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n", word.size()), text.size()));
    if (!text.starts_with('[') && !text.starts_with('(')) {
      node.values.push_back(word);
      continue;
    }
    text.remove_prefix(1);
    if (depth == kMaxWktDepth || ++nodes > kMaxWktNodes) return false;
    node.children.push_back({Plain(word), {}, {}});
    if (!ParseWkt(text, depth + 1, nodes, node.children.back())) return false;
  }
}

std::optional<double> UnitOf(const WktNode& system) {
  const WktNode* unit = system.Child({"unit", "lengthunit"});
  const WktNode* axis = system.Child({"axis"});
  if (unit == nullptr && axis != nullptr) unit = axis->Child({"unit", "lengthunit"});
  if (unit == nullptr) return std::nullopt;
  // Some writers name a foot and give its size as 1.
  const std::string name = Plain(unit->Value(0));
  if (IsOneOf(name, {"ussurveyfoot", "footus"})) return kUsSurveyFootM;
  return name == "foot" ? kFootM : unit->Number();
}

std::optional<Georeference> TransverseMercatorOf(const WktNode& system, double unit_m) {
  const WktNode* conversion = system.Child({"conversion"});
  if (conversion == nullptr) conversion = &system;
  const WktNode* method = conversion->Child({"projection", "method"});
  const WktNode* ellipsoid = system.Descendant({"spheroid", "ellipsoid"});
  const WktNode* meridian = system.Descendant({"primem"});
  if (method == nullptr ||
      !IsOneOf(Plain(method->Value(0)), {"transversemercator", "gausskruger"}) ||
      ellipsoid == nullptr || ellipsoid->Number() != kEarthRadiusM ||
      (meridian != nullptr && meridian->Number() != 0.0)) {
    return std::nullopt;
  }
  Georeference found = {.projection = Projection::kTransverseMercator};
  for (const WktNode& parameter : conversion->children) {
    if (parameter.keyword != "parameter") continue;
    const std::string name = Plain(parameter.Value(0));
    const double value = parameter.Number().value_or(NAN);
    if (name.starts_with("latitudeof")) found.origin.latitude_deg = value;
    if (name == "centralmeridian" || name.starts_with("longitudeof")) {
      found.origin.longitude_deg = value;
    }
    if (name.starts_with("scalefactor")) found.scale = value;
    if (name == "falseeasting") found.false_easting_m = value * UnitOf(parameter).value_or(unit_m);
    if (name == "falsenorthing") {
      found.false_northing_m = value * UnitOf(parameter).value_or(unit_m);
    }
  }
  if (!CheckGeoreference(found).ok()) return std::nullopt;
  const double zone = (found.origin.longitude_deg + 183) / 6;
  const bool is_utm = zone == std::round(zone) && zone >= 1 && zone <= 60 &&
                      found.origin.latitude_deg == 0 && found.scale == 0.9996 &&
                      found.false_easting_m == 500'000 &&
                      (found.false_northing_m == 0 || found.false_northing_m == 10'000'000);
  if (!is_utm) return found;
  return UtmOfEpsg((found.false_northing_m == 0 ? 32600 : 32700) + static_cast<int>(zone));
}

}  // namespace

absl::StatusOr<LasFrame> FrameFromGeoKeys(std::string_view directory, std::string_view doubles,
                                          std::string_view text) {
  enum Key : std::uint16_t {
    kModel = 1024,
    kCitation = 1026,
    kGeographicSystem = 2048,
    kProjectedSystem = 3072,
    kProjectedCitation = 3073,
    kUnit = 3076,
    kUnitSize = 3077,
    kHeightUnit = 4099,
  };
  constexpr int kUserDefined = 32767;
  LasFrame frame;
  std::map<int, int> codes;
  ByteReader reader(directory);
  reader.Take(6);
  for (int left = reader.Read<std::uint16_t>(); left > 0 && reader.ok(); --left) {
    const auto [key, place, count, value] = reader.Read<std::array<std::uint16_t, 4>>();
    const std::size_t index = value;
    if (place == 0) {
      codes[key] = value;
    } else if (key == kUnitSize && index < doubles.size() / 8) {
      frame.unit_m = Load<double>(doubles.data() + 8 * index);
    } else if ((key == kCitation || key == kProjectedCitation) && index < text.size()) {
      const std::string_view citation = text.substr(index, count);
      frame.name = Printable(citation.substr(0, citation.find('|')));
    }
  }
  if (!reader.ok()) return absl::DataLossError("its GeoTIFF keys are cut short");
  if (codes[kModel] == 3) return NotFlat("Earth-centred");
  if (codes[kModel] == 2 ||
      (codes[kModel] == 0 && codes[kGeographicSystem] != 0 && codes[kProjectedSystem] == 0)) {
    return NotFlat("degrees");
  }
  if (codes[kProjectedSystem] != kUserDefined) frame.epsg = codes[kProjectedSystem];
  if (frame.name.empty() && frame.epsg != 0) frame.name = absl::StrFormat("EPSG:%d", frame.epsg);
  frame.georeference = UtmOfEpsg(frame.epsg);
  if (const std::optional<double> unit_m = UnitOfEpsg(codes[kUnit])) frame.unit_m = unit_m;
  if (!frame.unit_m && frame.georeference) frame.unit_m = 1;
  frame.height_unit_m = UnitOfEpsg(codes[kHeightUnit]);
  return frame;
}

absl::StatusOr<LasFrame> FrameFromWkt(std::string_view text) {
  WktNode root;
  std::size_t nodes = 0;
  if (!ParseWkt(text, 0, nodes, root)) {
    return absl::DataLossError(absl::StrFormat(
        "its coordinate system is not well-known text of at most %d levels and %d parts",
        kMaxWktDepth, kMaxWktNodes));
  }
  const WktNode* system =
      root.Descendant({"projcs", "projcrs", "projectedcrs", "localcs", "engcrs"});
  if (system == nullptr) {
    const WktNode* axes = root.Descendant({"cs"});
    if (root.Descendant({"geoccs"}) != nullptr ||
        (axes != nullptr && Plain(axes->Value(0)) == "cartesian")) {
      return NotFlat("Earth-centred");
    }
    if (root.Descendant({"geogcs", "geogcrs", "geodcrs", "geographiccrs"}) != nullptr) {
      return NotFlat("degrees");
    }
    return LasFrame();
  }
  LasFrame frame;
  frame.name = Printable(system->Value(0));
  frame.unit_m = UnitOf(*system);
  if (const WktNode* heights = root.Descendant({"vertcs", "vertcrs", "verticalcrs"})) {
    frame.height_unit_m = UnitOf(*heights);
  }
  const WktNode* id = system->Child({"authority", "id"});
  if (id == nullptr || Plain(id->Value(0)) != "epsg" ||
      !absl::SimpleAtoi(std::string(id->Value(1)), &frame.epsg)) {
    frame.epsg = 0;
  }
  frame.georeference = UtmOfEpsg(frame.epsg);
  if (!frame.georeference) {
    frame.georeference = TransverseMercatorOf(*system, frame.unit_m.value_or(1));
  }
  return frame;
}

}  // namespace pilotage
