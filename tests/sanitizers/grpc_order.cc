// Shows ThreadSanitizer how gRPC orders our threads. Debian's gRPC and Abseil are not instrumented,
// so each hand-over through them would look like a race, and suppressing those would hide all that
// our handlers do. `./run sanitize tsan` preloads this in front of both.
#include <cstddef>

#include <dlfcn.h>
#include <grpc/grpc.h>

// Null in a program without the sanitizer.
[[gnu::weak]] void Acquire(const void* token) __asm__("__tsan_acquire");
[[gnu::weak]] void Release(const void* token) __asm__("__tsan_release");

#define MUTEX_LOCK "_ZN4absl7debian35Mutex4LockEv"
#define MUTEX_UNLOCK "_ZN4absl7debian35Mutex6UnlockEv"
#define CONDITION_WAIT "_ZN4absl7debian37CondVar4WaitEPNS0_5MutexE"

#pragma GCC visibility push(default)
void Lock(void* mutex) __asm__(MUTEX_LOCK);
void Unlock(void* mutex) __asm__(MUTEX_UNLOCK);
void Wait(void* condition, void* mutex) __asm__(CONDITION_WAIT);
grpc_call_error StartBatch(grpc_call* call, const grpc_op* steps, std::size_t count, void* tag,
                           void* reserved) __asm__("grpc_call_start_batch");
grpc_event Next(grpc_completion_queue* queue, gpr_timespec deadline,
                void* reserved) __asm__("grpc_completion_queue_next");
void LockPlain(void* mutex) __asm__("gpr_mu_lock");
void UnlockPlain(void* mutex) __asm__("gpr_mu_unlock");
int WaitPlain(void* condition, void* mutex, gpr_timespec deadline) __asm__("gpr_cv_wait");
void EndCall(grpc_call* call) __asm__("grpc_call_unref");
void EndServer(grpc_server* server) __asm__("grpc_server_destroy");
#pragma GCC visibility pop

namespace {

// A server ends only after all its calls have.
constexpr char kEndedCalls = 0;

template <typename Function>
Function* Original(const char* symbol) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, symbol));
}

void Tell(void (*sanitizer)(const void*), const void* token) {
  if (sanitizer != nullptr && token != nullptr) sanitizer(token);
}

}  // namespace

void Lock(void* mutex) {
  static auto* const original = Original<decltype(Lock)>(MUTEX_LOCK);
  original(mutex);
  Tell(Acquire, mutex);
}

void Unlock(void* mutex) {
  static auto* const original = Original<decltype(Unlock)>(MUTEX_UNLOCK);
  Tell(Release, mutex);
  original(mutex);
}

void Wait(void* condition, void* mutex) {
  static auto* const original = Original<decltype(Wait)>(CONDITION_WAIT);
  Tell(Release, mutex);
  original(condition, mutex);
  Tell(Acquire, mutex);
}

void LockPlain(void* mutex) {
  static auto* const original = Original<decltype(LockPlain)>("gpr_mu_lock");
  original(mutex);
  Tell(Acquire, mutex);
}

void UnlockPlain(void* mutex) {
  static auto* const original = Original<decltype(UnlockPlain)>("gpr_mu_unlock");
  Tell(Release, mutex);
  original(mutex);
}

int WaitPlain(void* condition, void* mutex, gpr_timespec deadline) {
  static auto* const original = Original<decltype(WaitPlain)>("gpr_cv_wait");
  Tell(Release, mutex);
  const int timed_out = original(condition, mutex, deadline);
  Tell(Acquire, mutex);
  return timed_out;
}

grpc_call_error StartBatch(grpc_call* call, const grpc_op* steps, std::size_t count, void* tag,
                           void* reserved) {
  static auto* const original = Original<decltype(StartBatch)>("grpc_call_start_batch");
  Tell(Release, tag);
  return original(call, steps, count, tag, reserved);
}

grpc_event Next(grpc_completion_queue* queue, gpr_timespec deadline, void* reserved) {
  static auto* const original = Original<decltype(Next)>("grpc_completion_queue_next");
  const grpc_event event = original(queue, deadline, reserved);
  if (event.type == GRPC_OP_COMPLETE) Tell(Acquire, event.tag);
  return event;
}

void EndCall(grpc_call* call) {
  static auto* const original = Original<decltype(EndCall)>("grpc_call_unref");
  Tell(Release, &kEndedCalls);
  original(call);
}

void EndServer(grpc_server* server) {
  static auto* const original = Original<decltype(EndServer)>("grpc_server_destroy");
  original(server);
  Tell(Acquire, &kEndedCalls);
}
