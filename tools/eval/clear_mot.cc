#include "tools/eval/clear_mot.h"

#include <algorithm>
#include <cmath>

#include "core/objects/assignment.h"

namespace pilotage {
namespace {

double Distance(const Object& a, const Object& b) {
  return (a.box.centre - b.box.centre).head<2>().norm();
}

template <typename Sum>
std::optional<double> Mean(Sum sum, std::int64_t count) {
  if (count == 0) return std::nullopt;
  return static_cast<double>(sum) / static_cast<double>(count);
}

}  // namespace

std::optional<double> MotScore::mota() const {
  return Mean(pairs - false_tracks - switches, owed());
}
std::optional<double> MotScore::recall() const { return Mean(pairs, owed()); }
std::optional<double> MotScore::motp_m() const { return Mean(distance_m, pairs); }
std::optional<double> MotScore::mean_speed_error_mps() const {
  return Mean(speed_error_mps, pairs);
}
std::optional<double> MotScore::right_state_share() const { return Mean(right_states, pairs); }

std::vector<int> ClearMot::Add(std::span<const Object> tracks, std::span<const Object> truth) {
  std::vector<int> track_of = Pair(tracks, truth);
  ++score_.frames;
  score_.false_tracks += std::ssize(tracks);
  for (std::size_t i = 0; i < truth.size(); ++i) {
    if (track_of[i] < 0) {
      ++score_.misses;
      continue;
    }
    const Object& track = tracks[track_of[i]];
    Partner& partner = partners_.try_emplace(truth[i].id, Partner{track.id}).first->second;
    score_.switches += partner.id != track.id ? 1 : 0;
    partner = {track.id, score_.frames};
    ++score_.pairs;
    --score_.false_tracks;
    score_.distance_m += Distance(track, truth[i]);
    score_.speed_error_mps += std::abs(track.velocity.norm() - truth[i].velocity.norm());
    score_.right_states += track.moving == truth[i].moving ? 1 : 0;
  }
  return track_of;
}

std::vector<int> ClearMot::Pair(std::span<const Object> tracks,
                                std::span<const Object> truth) const {
  const int rows = static_cast<int>(truth.size());
  const int columns = static_cast<int>(tracks.size());
  std::vector<Candidate> candidates;
  std::vector<bool> row_kept(rows);
  std::vector<bool> column_kept(columns);
  for (int row = 0; row < rows; ++row) {
    const auto partner = partners_.find(truth[row].id);
    if (partner == partners_.end() || partner->second.frame != score_.frames) continue;
    const auto track = std::ranges::find(tracks, partner->second.id, &Object::id);
    if (track == tracks.end() || Distance(*track, truth[row]) > within_m_) continue;
    const int column = static_cast<int>(track - tracks.begin());
    candidates.push_back({row, column, 0});
    row_kept[row] = column_kept[column] = true;
  }
  for (int row = 0; row < rows; ++row) {
    for (int column = 0; column < columns && !row_kept[row]; ++column) {
      const double distance_m = Distance(tracks[column], truth[row]);
      if (!column_kept[column] && distance_m <= within_m_) {
        candidates.push_back({row, column, distance_m});
      }
    }
  }
  // A miss costs more than all distances together.
  return Assign(rows, columns, candidates, within_m_ * (rows + 1));
}

}  // namespace pilotage
