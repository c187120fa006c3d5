// How fast the tests play a drive to a live pipeline.
#pragma once

namespace pilotage {

// Times real time. Sanitizers slow the estimator too much for all of it.
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
inline constexpr double kPace = 0.3;
#else
inline constexpr double kPace = 1;
#endif

}  // namespace pilotage
