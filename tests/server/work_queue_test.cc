#include "server/work_queue.h"

#include <algorithm>
#include <future>
#include <optional>
#include <string>

#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

namespace pilotage {
namespace {

// One thread, which is held up until Finish(). Capital letters are the prompt jobs.
class WorkQueueTest : public ::testing::Test {
 protected:
  void Start(std::size_t max_waiting) {
    queue_.emplace(1, max_waiting);
    const auto hold = [this] {
      held_.set_value();
      released_.get_future().wait();
    };
    queue_->Offer(WorkQueue::Lane::kBulk, {hold, [] {}});
    held_.get_future().wait();
  }

  void Offer(const std::string& jobs) {
    for (const char job : jobs) {
      queue_->Offer(job < 'a' ? WorkQueue::Lane::kPrompt : WorkQueue::Lane::kBulk,
                    {[this, job] { ran += job; }, [this, job] { shed += job; }});
    }
  }

  void Finish() {
    released_.set_value();
    queue_.reset();
  }

  std::string ran;
  std::string shed;

 private:
  std::promise<void> held_;
  std::promise<void> released_;
  std::optional<WorkQueue> queue_;
};

TEST_F(WorkQueueTest, PromptJobsOvertakeABacklogButDoNotStarveIt) {
  Start(100);
  Offer("abcdABCDEF");
  Finish();
  EXPECT_EQ(ran, "ABaCDEbFcd");
  EXPECT_EQ(shed, "");
}

TEST_F(WorkQueueTest, FullQueueShedsTheNewestOfTheBacklogDownToItsShare) {
  Start(4);
  Offer("abcde");
  EXPECT_EQ(shed, "e");
  Offer("ABCD");
  EXPECT_EQ(shed, "edcbD");
  Finish();
  EXPECT_EQ(ran, "ABaC");
}

TEST(WorkQueuePriorityTest, JobsGiveWayToTheThreadThatOffersThem) {
  const auto niceness = [] { return getpriority(PRIO_PROCESS, gettid()); };
  const int own = niceness();
  int of_job = own;
  WorkQueue(1, 1).Offer(WorkQueue::Lane::kPrompt, {[&] { of_job = niceness(); }, [] {}});
  EXPECT_GE(of_job, std::min(own + 1, 19));
  EXPECT_EQ(niceness(), own);
}

}  // namespace
}  // namespace pilotage
