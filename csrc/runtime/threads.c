/* The OpenMP runtime, or its absence. */
#define _GNU_SOURCE
#include "runtime/threads.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/cores.h"

#if defined(_OPENMP)

#include <omp.h>

/* The size of the calling thread's team. The runtime keeps one team for each thread that has led one. */
static _Thread_local int started = 1;

/* This thread has forked, and the runtime would wait for a team that the child lacks. */
static _Thread_local bool orphaned;

#if defined(_WIN32) /* which has neither fork nor a limit on the address space */

static bool stacks_fit(int count) { return count > 0; }
void hsvd_survive_fork(void) {}

#else

#include <ctype.h>
#include <dlfcn.h>
#include <pthread.h>
#include <sys/mman.h>

/* A number with the unit B, K, M or G, which is K unless it is given. 0 if the variable is not set. */
static double bytes_in(const char *variable) {
    const char *text = getenv(variable), *units = "BKMG";
    if (!text)
        return 0;
    char *rest;
    const double number = (double)strtoull(text, &rest, 10);
    rest += strspn(rest, " \t");
    const char *unit = *rest ? strchr(units, toupper((unsigned char)*rest)) : NULL;
    return ldexp(number, unit ? 10 * (int)(unit - units) : 10);
}

/* The larger of the system's default and of what the runtimes can be told. */
static double stack_bytes(void) {
    pthread_attr_t attributes;
    size_t usual = 0;
    if (pthread_attr_init(&attributes) == 0) {
        pthread_attr_getstacksize(&attributes, &usual);
        pthread_attr_destroy(&attributes);
    }
    const double told =
        fmax(bytes_in("OMP_STACKSIZE"), fmax(bytes_in("GOMP_STACKSIZE"), bytes_in("KMP_STACKSIZE")));
    return fmax((double)usual, told);
}

/* One mapping for each, as the runtime will make them. A single large one could be refused as an overcommit.
 */
static bool stacks_fit(int count) {
    if (count == 0)
        return true;
    const size_t bytes = (size_t)fmin(stack_bytes() + 0x1p20, (double)(SIZE_MAX / 4));
    void *probe = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (probe == MAP_FAILED)
        return false;
    const bool fit = stacks_fit(count - 1);
    munmap(probe, bytes);
    return fit;
}

/* A forked child has none of libgomp's threads, yet would wait for them. So the parent lets them go first, by
 * a function of OpenMP 5.0. Without that, the child's forking thread works alone. LLVM's runtime has its own
 * handler. */
static int (*pause_all)(int kind);
static bool handles_fork;

static void before_fork(void) {
    if (pause_all)
        pause_all(1); /* omp_pause_soft */
    started = 1;
}

static void in_child(void) { orphaned = !pause_all && !handles_fork; }

/* Another library may have brought an older runtime, to which this module is then bound. */
void hsvd_survive_fork(void) {
    Dl_info bound;
    void *runtime =
        dladdr((void *)omp_get_max_threads, &bound) ? dlopen(bound.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    handles_fork = runtime && dlsym(runtime, "__kmpc_fork_call");
    pause_all = runtime && !handles_fork ? (int (*)(int))dlsym(runtime, "omp_pause_resource_all") : NULL;
    pthread_atfork(before_fork, NULL, in_child);
}

#endif

int hsvd_openmp_version(void) { return _OPENMP; }
bool hsvd_misses_openmp(void) { return false; }
int hsvd_most_threads(void) { return orphaned ? 1 : omp_get_max_threads(); }
void hsvd_set_most_threads(int count) { omp_set_num_threads(count); }

double hsvd_seconds(void) { return omp_get_wtime(); }

/* OpenMP's own way to say that a team must have the size that was asked for. */
static bool size_is_fixed(void) {
    static _Thread_local int fixed = -1;
    if (fixed < 0) {
        const char *dynamic = getenv("OMP_DYNAMIC");
        fixed = dynamic && strpbrk(dynamic, "fF"); /* it is "true" or "false", in any case */
    }
    return fixed;
}

/* Starts the threads that the next parallel region should use, and returns their count. libgomp ends the
 * process if it cannot start one, so without the memory for their stacks the work stays on the calling
 * thread. */
int hsvd_start_team(void) {
    int wanted = hsvd_most_threads();
    if (wanted > 1 && !size_is_fixed()) {
        const int cores = hsvd_free_cores(started);
        wanted = cores < wanted ? cores : wanted;
    }
    if (wanted == 1 || wanted == started)
        return wanted;
    if (wanted > started && !stacks_fit(wanted - started))
        return started;
    long clock = 0;
#pragma omp parallel num_threads(wanted)
    if (omp_get_thread_num() == 0)
        started = omp_get_num_threads();
    else if (omp_get_thread_num() == 1)
        clock = hsvd_own_clock();
    hsvd_watch_worker(clock);
    return started;
}

#else

#if defined(HSVD_SERIAL_BY_CHOICE)
bool hsvd_misses_openmp(void) { return false; }
#else
bool hsvd_misses_openmp(void) { return true; }
#endif

int hsvd_openmp_version(void) { return 0; }
int hsvd_most_threads(void) { return 1; }
void hsvd_set_most_threads(int count) { (void)count; }
double hsvd_seconds(void) { return 0; }
int hsvd_start_team(void) { return 1; }
void hsvd_survive_fork(void) {}

#endif
