/* Which kernel sets this processor can run. */
#include "table/kernels.h"

extern const hsvd_kernels hsvd_baseline_real, hsvd_baseline_complex;
static const hsvd_kernel_set baseline = {"baseline", &hsvd_baseline_real, &hsvd_baseline_complex};

#if defined(HSVD_X86_SETS)
extern const hsvd_kernels hsvd_avx2_real, hsvd_avx2_complex, hsvd_avx512_real, hsvd_avx512_complex;
static const hsvd_kernel_set avx2 = {"avx2", &hsvd_avx2_real, &hsvd_avx2_complex};
static const hsvd_kernel_set avx512 = {"avx512", &hsvd_avx512_real, &hsvd_avx512_complex};

/* The processor is asked directly, since the compiler's own test needs a library that Windows does not link.
 */
#include <cpuid.h>

/* The states that the operating system must save: those of SSE and AVX, and then the three of AVX-512. */
enum { AVX_STATES = 0x06, AVX512_STATES = 0xe6 };

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static bool supports(unsigned extensions, unsigned states) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA))
        return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return has_all(a, states) && __get_cpuid_count(7, 0, &a, &b, &c, &d) && has_all(b, extensions);
}
#endif

const hsvd_kernel_set *hsvd_runnable_set(int index) {
#if defined(HSVD_X86_SETS)
    if (supports(bit_AVX512F | bit_AVX512DQ | bit_AVX512VL, AVX512_STATES) && index-- == 0)
        return &avx512;
    if (supports(bit_AVX2, AVX_STATES) && index-- == 0)
        return &avx2;
#endif
    return index == 0 ? &baseline : NULL;
}
