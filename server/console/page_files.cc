#include "server/console/page_files.h"

// Each file's name and then its text, each closed by a zero. An empty name ends them.
asm(".pushsection .rodata\n"
    "kPilotagePageFiles:\n"
    ".irp name, " PILOTAGE_PAGE_FILES
    "\n"
    ".asciz \"\\name\"\n"
    ".incbin \"" PILOTAGE_PAGE_FOLDER
    "/\\name\"\n"
    ".byte 0\n"
    ".endr\n"
    ".byte 0\n"
    ".popsection");
extern "C" [[gnu::visibility("hidden")]] const char kPilotagePageFiles[];

namespace pilotage::console {
namespace {

std::string_view ContentTypeOf(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "text/javascript; charset=utf-8";
}

}  // namespace

std::optional<PageFile> FindPageFile(std::string_view name) {
  for (const char* next = kPilotagePageFiles; *next != 0;) {
    const std::string_view its_name = next;
    const std::string_view body = next + its_name.size() + 1;
    if (its_name == name) return PageFile{ContentTypeOf(name), body};
    next += its_name.size() + body.size() + 2;
  }
  return std::nullopt;
}

}  // namespace pilotage::console
