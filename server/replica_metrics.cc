#include "server/replica_metrics.h"

#include "service/scrape.h"

namespace pilotage {

std::string ReplicaMetrics(const MapKeeper& keeper) {
  const ReplicaStatus status = keeper.Replication();
  Scrape scrape("pilotage_replica_");
  scrape.Family("ready", "1 while it has caught up, else 0.").Series(status.ready.ok());
  scrape.Family("writable", "1 while the stream takes its entries, else 0.")
      .Series(status.writes.ok());
  scrape.Family("sequence", "Number of the newest entry that it has folded.")
      .Series(keeper.Sequence());
  scrape.Family("lag_messages", "What it has yet to read or offer again.").Series(status.lag);
  scrape.Family("races_lost_total", "Offers that another server's came before.")
      .Series(status.races_lost);
  scrape.Family("offered_again_total", "Entries that it offered again, as the stream lacked them.")
      .Series(status.offered_again);
  scrape.Family("snapshots_total", "Times that it replaced its map by another server's.")
      .Series(status.snapshots);
  scrape.Family("orders_lost_total", "Operators' orders that were lost with its map.")
      .Series(status.orders_lost);
  return scrape.Text();
}

}  // namespace pilotage
