#include "storage/formats/tables/object_columns.h"

#include <string>
#include <utility>

#include <absl/strings/ascii.h>

#include "storage/formats/text_file.h"

namespace pilotage::object_columns {
namespace {

// Without their punctuation, so that traffic_cone and "Traffic cone" are one.
constexpr auto kClassNames = std::to_array<std::pair<ObjectClass, std::string_view>>({
    {ObjectClass::kCarrier, "carrier straddle straddlecarrier shuttlecarrier agv"},
    {ObjectClass::kTruck,
     "truck lorry bus trailer tram tractor terminaltractor constructionvehicle reachstacker"},
    {ObjectClass::kCar, "car van suv pickup vehicle"},
    {ObjectClass::kPerson, "person pedestrian ped human personsitting worker"},
    {ObjectClass::kOther,
     "other unknown misc cyclist bicycle bike motorcycle motorbike motorcyclist forklift barrier "
     "cone trafficcone"},
});

}  // namespace

std::optional<ObjectClass> ParseClass(std::string_view name) {
  std::string plain;
  for (const char letter : name) {
    if (absl::ascii_isalnum(letter)) plain += absl::ascii_tolower(letter);
  }
  for (auto [kind, names] : kClassNames) {
    for (auto known = TakeWord(names); !known.empty(); known = TakeWord(names)) {
      if (known == plain) return kind;
    }
  }
  return std::nullopt;
}

}  // namespace pilotage::object_columns
