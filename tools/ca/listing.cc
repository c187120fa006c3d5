#include "tools/ca/listing.h"

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "service/x509.h"
#include "tools/commands/table.h"

namespace pilotage::ca {
namespace {

const char* StateOf(const Issued& issued, std::int64_t now_s) {
  if (issued.revoked) return "revoked";
  return issued.identity.expires_s <= now_s ? "expired" : "valid";
}

}  // namespace

std::string AsTable(const std::vector<Issued>& certificates, std::int64_t now_s) {
  if (certificates.empty()) return "No certificate has been issued.\n";
  std::vector<Row> rows = {{"ROLE", "NAME", "STATE", "EXPIRES", "SERIAL"}};
  for (const Issued& each : certificates) {
    rows.push_back({RoleName(each.identity.role), each.identity.name, StateOf(each, now_s),
                    x509::Day(each.identity.expires_s), each.serial});
  }
  return Table(rows);
}

// CheckNames() lets nothing through that JSON would need escaped.
std::string AsJson(const std::vector<Issued>& certificates, std::int64_t now_s) {
  const auto write = [now_s](std::string* text, const Issued& each) {
    absl::StrAppendFormat(
        text,
        "\n {\"role\": \"%s\", \"name\": \"%s\", \"state\": \"%s\", \"expires_s\": %d, "
        "\"serial\": \"%s\"}",
        RoleName(each.identity.role), each.identity.name, StateOf(each, now_s),
        each.identity.expires_s, each.serial);
  };
  return "{\"certificates\": [" + absl::StrJoin(certificates, ",", write) + "\n]}\n";
}

}  // namespace pilotage::ca
