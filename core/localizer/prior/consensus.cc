#include "core/localizer/prior/consensus.h"

#include <algorithm>
#include <utility>

namespace pilotage {
namespace {

constexpr double kGate = 16;       // squared sigmas; a right cue passes it 3 times in 10,000
constexpr double kMinLead = 0.25;  // votes

class Judge {
 public:
  explicit Judge(std::span<const Cue> cues) : cues_(cues) {
    for (const Cue& cue : cues) {
      costs_.push_back(-cue.information.gradient.dot(Solve(cue.information, 100).offset));
    }
  }

  // The squared Mahalanobis distance between a belief and a cue.
  double Surprise(const PoseOffset& belief, std::size_t cue) const {
    const auto& [hessian, gradient] = cues_[cue].information;
    const Vector6d pull = gradient + hessian * belief.offset;
    const Vector6d step = Corrected(belief, cues_[cue].information).offset - belief.offset;
    return costs_[cue] + (gradient + pull).dot(belief.offset) + pull.dot(step);
  }

  // Takes the cues in the order of their surprise when `seed` alone is believed.
  Consensus Grow(const PoseOffset& belief, std::size_t seed) const {
    Consensus set{std::vector<bool>(cues_.size()), 0, belief};
    const auto offer = [&](std::size_t cue) {
      const double surprise = Surprise(set.pose, cue);
      if (!(surprise < kGate)) return false;
      set.agrees[cue] = true;
      set.votes += cues_[cue].votes * (1 - surprise / (2 * kGate));
      set.pose = Corrected(set.pose, cues_[cue].information);
      return true;
    };
    if (!offer(seed)) return set;
    std::vector<std::pair<double, std::size_t>> order;
    for (std::size_t cue = 0; cue < cues_.size(); ++cue) {
      const double surprise = Surprise(set.pose, cue);
      if (cue != seed && surprise < kGate) order.emplace_back(surprise, cue);
    }
    std::sort(order.begin(), order.end());
    for (const auto& [surprise, cue] : order) offer(cue);
    return set;
  }

 private:
  std::span<const Cue> cues_;
  std::vector<double> costs_;  // of each cue at no error
};

bool Overlap(const Consensus& a, const Consensus& b) {
  for (std::size_t cue = 0; cue < a.agrees.size(); ++cue) {
    if (a.agrees[cue] && b.agrees[cue]) return true;
  }
  return false;
}

}  // namespace

Consensus FindConsensus(const PoseOffset& belief, std::span<const Cue> cues) {
  const Judge judge(cues);
  Consensus none{std::vector<bool>(cues.size()), 0, belief};
  Consensus best = none;
  double rival_votes = 0;
  for (std::size_t seed = 0; seed < cues.size(); ++seed) {
    if (best.agrees[seed]) continue;
    Consensus set = judge.Grow(belief, seed);
    if (set.votes > best.votes) std::swap(set, best);
    if (!Overlap(set, best)) rival_votes = std::max(rival_votes, set.votes);
  }
  return rival_votes > 0 && best.votes < rival_votes + kMinLead ? none : best;
}

}  // namespace pilotage
