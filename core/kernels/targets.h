// The instruction sets that kernels are compiled for. Include it before any of Highway's headers.
#pragma once

// SSSE3 lacks rounding and is as well served by plain code. SVE's vectors cannot be put in arrays.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)

// Every ARM64 processor has NEON, so there is nothing to choose at run time.
#ifdef __aarch64__
#define HWY_COMPILE_ONLY_STATIC
#endif
