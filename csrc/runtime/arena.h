/* Memory for the kernels. Each takes what it needs where it needs it, and a scope gives it all back.
 *
 * Small requests are cut from a reserve in the context, and the others go to the caller's allocator. If that
 * fails the work is abandoned, so no kernel checks a pointer. Under AddressSanitizer every request is a
 * block of its own, with poison on both sides and NaN inside. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__SANITIZE_ADDRESS__)
#define HSVD_CHECKED 1
#elif defined(__has_feature)
#define HSVD_CHECKED __has_feature(address_sanitizer)
#else
#define HSVD_CHECKED 0
#endif

/* A precondition. Only the sanitized build checks it. */
#define REQUIRE(condition) (HSVD_CHECKED && !(condition) ? __builtin_trap() : (void)0)

/* The doubles in a cache line. All memory starts on one. */
#define HSVD_LINE 8

/* In doubles. It holds all that a matrix of order 20 needs, which then costs no allocation. */
#define HSVD_RESERVE 4096

typedef struct hsvd_context hsvd_context;
typedef struct hsvd_allocation hsvd_allocation;

typedef struct {
    hsvd_context *context;
    hsvd_allocation *latest;
    ptrdiff_t used; /* of the reserve */
    _Alignas(8 * HSVD_LINE) double reserve[HSVD_RESERVE];
} hsvd_arena;

/* How full an arena was. */
typedef struct {
    hsvd_arena *arena;
    hsvd_allocation *latest;
    ptrdiff_t used;
} hsvd_mark;

/* A block of its own. It can be given back out of turn, if no scope has begun since. */
double *hsvd_allocate(hsvd_arena *, ptrdiff_t count);
void hsvd_give_back(hsvd_arena *, const double *);

void hsvd_deallocate(hsvd_arena *, const hsvd_allocation *down_to);

/* On all threads. Returns the doubles. */
double *hsvd_clear(hsvd_context *, double *, ptrdiff_t count);

/* So many doubles, of no particular value. */
static inline double *hsvd_take(hsvd_arena *arena, ptrdiff_t count) {
    REQUIRE(count >= 0);
    if (HSVD_CHECKED || (size_t)count > (size_t)(HSVD_RESERVE - arena->used))
        return hsvd_allocate(arena, count);
    double *taken = arena->reserve + arena->used;
    arena->used += (count + HSVD_LINE - 1) & -HSVD_LINE;
    return taken;
}

static inline double *hsvd_take_zeros(hsvd_arena *arena, ptrdiff_t count) {
    double *taken = hsvd_take(arena, count);
    if (count > HSVD_RESERVE)
        return hsvd_clear(arena->context, taken, count);
    return memset(taken, 0, (size_t)count * sizeof(double));
}

/* The same for another type. */
#define HSVD_DOUBLES_FOR(type, count) (((count) * (ptrdiff_t)sizeof(type) + 7) / 8)
#define HSVD_TAKE(arena, type, count) ((type *)hsvd_take(arena, HSVD_DOUBLES_FOR(type, count)))
#define HSVD_TAKE_ZEROS(arena, type, count) ((type *)hsvd_take_zeros(arena, HSVD_DOUBLES_FOR(type, count)))

static inline hsvd_mark hsvd_mark_of(hsvd_arena *arena) {
    return (hsvd_mark){arena, arena->latest, arena->used};
}

static inline void hsvd_release(const hsvd_mark *mark) {
    if (mark->arena->latest != mark->latest)
        hsvd_deallocate(mark->arena, mark->latest);
    mark->arena->used = mark->used;
}

/* What is taken from the arena after this statement goes back when the enclosing block ends. */
#define HSVD_SCOPE(arena) HSVD_SCOPE_ON_LINE(arena, __LINE__)
#define HSVD_SCOPE_ON_LINE(arena, line) HSVD_NAMED_SCOPE(arena, line)
#define HSVD_NAMED_SCOPE(arena, line)                                                                        \
    __attribute__((cleanup(hsvd_release), unused)) const hsvd_mark scope_##line = hsvd_mark_of(arena)
