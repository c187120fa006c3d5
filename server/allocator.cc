// The settings of jemalloc, with which a large fleet costs about a tenth less than with glibc's.
#include <jemalloc/jemalloc.h>

// With one arena, memory that any thread has freed is used again before the kernel is asked for
// more. The background thread gives back what a burst took, within half a minute.
[[gnu::visibility("default")]] const char* malloc_conf =
    "narenas:1,background_thread:true,dirty_decay_ms:30000";
