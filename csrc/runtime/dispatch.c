/* Which kernel sets this processor can run. */
#include "runtime/kernels.h"

extern const hsvd_kernels hsvd_baseline_real, hsvd_baseline_complex;
static const hsvd_kernel_set baseline = {"baseline", &hsvd_baseline_real, &hsvd_baseline_complex};

#if defined(HSVD_X86_SETS)
extern const hsvd_kernels hsvd_avx2_real, hsvd_avx2_complex, hsvd_avx512_real, hsvd_avx512_complex;
static const hsvd_kernel_set avx2 = {"avx2", &hsvd_avx2_real, &hsvd_avx2_complex};
static const hsvd_kernel_set avx512 = {"avx512", &hsvd_avx512_real, &hsvd_avx512_complex};
#endif

const hsvd_kernel_set *hsvd_runnable_set(int index) {
#if defined(HSVD_X86_SETS)
    /* The compiler's test includes the operating system's support for the registers. */
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && index-- == 0)
        return &avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && index-- == 0)
        return &avx2;
#endif
    return index == 0 ? &baseline : NULL;
}
