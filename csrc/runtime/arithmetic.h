/* The floating-point mode of a thread. The kernels need subnormal numbers and rounding to nearest, but a
 * thread keeps the mode of whoever started it, and PyTorch or JAX may have told that one to flush. */
#pragma once

#include <stdint.h>

typedef uint64_t hsvd_mode;

/* Of the control register: the bits for flushing and rounding, which are all zero in the standard mode. */
#if defined(__x86_64__)
#define HSVD_MODE_BITS ((hsvd_mode)0xe040)

static inline hsvd_mode hsvd_read_mode(void) {
    uint32_t word;
    __asm__ volatile("stmxcsr %0" : "=m"(word));
    return word;
}

static inline void hsvd_write_mode(hsvd_mode mode) {
    const uint32_t word = (uint32_t)mode;
    __asm__ volatile("ldmxcsr %0" : : "m"(word) : "memory");
}
#elif defined(__aarch64__)
#define HSVD_MODE_BITS ((hsvd_mode)0x1c00003)

static inline hsvd_mode hsvd_read_mode(void) {
    hsvd_mode mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}

static inline void hsvd_write_mode(hsvd_mode mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}
#else
#define HSVD_MODE_BITS ((hsvd_mode)0)
static inline hsvd_mode hsvd_read_mode(void) { return 0; }
static inline void hsvd_write_mode(hsvd_mode mode) { (void)mode; }
#endif

/* Returns the mode that is to be restored. */
static inline hsvd_mode hsvd_standard_mode(void) {
    const hsvd_mode mode = hsvd_read_mode();
    if (mode & HSVD_MODE_BITS)
        hsvd_write_mode(mode & ~HSVD_MODE_BITS);
    return mode;
}

static inline void hsvd_restore_mode(hsvd_mode mode) {
    if (mode & HSVD_MODE_BITS)
        hsvd_write_mode(mode);
}
