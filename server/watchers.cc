#include "server/watchers.h"

namespace pilotage {

Watchers::Watcher::Watcher(Watchers& watchers, Bell& bell) : watchers_(watchers), bell_(bell) {
  watchers_.watchers_.insert(this);
  ++watchers_.size_;
}

Watchers::Watcher::~Watcher() {
  watchers_.watchers_.erase(this);
  --watchers_.size_;
}

void Watchers::WakeAll() {
  loop_.Post([this, now = ServingLoop::Clock::now()] {
    for (Watcher* watcher : watchers_) {
      if (!watcher->woken_at_) watcher->woken_at_ = now;
      watcher->bell_.Ring();
    }
  });
}

}  // namespace pilotage
