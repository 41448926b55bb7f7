/* The OpenMP runtime, or its absence. */
#define _DEFAULT_SOURCE
#include "runtime/kernels.h"

#if defined(_OPENMP)

#include <omp.h>
#include <pthread.h>
#include <sys/mman.h>

/* The bytes of the calling thread's team. The runtime keeps one team for each thread that has led one. */
static _Thread_local int started = 1;

int hsvd_openmp_version(void) { return _OPENMP; }
int hsvd_most_threads(void) { return omp_get_max_threads(); }

static bool room_for_stacks(int count) {
    pthread_attr_t attributes;
    size_t bytes = 0;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    pthread_attr_getstacksize(&attributes, &bytes);
    pthread_attr_destroy(&attributes);
    bytes = (bytes + (1 << 20)) * (size_t)count;
    void *probe = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return probe != MAP_FAILED && munmap(probe, bytes) == 0;
}

/* Starts the threads that parallel regions will use, and returns their count. libgomp ends the process if it
 * cannot start one, so without the memory for their stacks the work stays on the calling thread. */
int hsvd_start_team(void) {
    const int wanted = omp_get_max_threads();
    if (wanted == 1 || wanted == started)
        return wanted;
    if (wanted > started && !room_for_stacks(wanted - started))
        return started;
#pragma omp parallel num_threads(wanted)
#pragma omp master
    started = omp_get_num_threads();
    return started;
}

/* A forked child has none of libgomp's threads, yet would wait for them. So the parent lets them go first.
 * LLVM's runtime has its own handler. */
static void release_team(void) {
#if !defined(KMP_VERSION_MAJOR)
    omp_pause_resource_all(omp_pause_soft);
#endif
    started = 1;
}

void hsvd_survive_fork(void) { pthread_atfork(release_team, NULL, NULL); }

#else

int hsvd_openmp_version(void) { return 0; }
int hsvd_most_threads(void) { return 1; }
int hsvd_start_team(void) { return 1; }
void hsvd_survive_fork(void) {}

#endif
