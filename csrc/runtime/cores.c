/* Two signs of a busy core: Linux counts the threads that want one, and on any system a region can stall. */
#define _GNU_SOURCE
#include "runtime/cores.h"

#if defined(_OPENMP)

#include <math.h>
#include <omp.h>
#include <stdbool.h>

/* The seconds between two counts. A count takes 6 µs. */
#define PERIOD 1e-3

/* The count includes threads of the system that have just gone to sleep, up to a fifth of the time. So a team
 * that has all cores is left alone until it stalls, or has been idle for so long that others may have
 * started. */
#define IDLE 2.5e-4

/* To wake a thread on a free core takes a fraction of this, and a time slice a multiple. */
#define STALL 7e-4

/* After a stall the caller works alone: for twice the time that it has lost, or if the stall is the next of a
 * series, for so many times as long as before, up to a limit. Where threads cannot be counted, as in a
 * container, that makes a call beside a busy neighbour 2.5 to 3.7 times faster. */
#define GROWTH_OF_REST 4
#define LONGEST_REST 0.25

static _Thread_local int all_cores, free_cores;
static _Thread_local double next_count, end_of_rest, rest;
static _Thread_local long worker_clock;

void hsvd_watch_worker(long clock) { worker_clock = clock; }

#if defined(__linux__)

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

long hsvd_own_clock(void) {
    clockid_t clock;
    return pthread_getcpuclockid(pthread_self(), &clock) == 0 ? clock : 0;
}

/* In nanoseconds. It stands still while the worker sleeps, and is 0 if the worker has ended. */
static long worker_time(void) {
    struct timespec time;
    return worker_clock && clock_gettime((clockid_t)worker_clock, &time) == 0 ? time.tv_nsec : 0;
}

/* On the whole machine, the caller included. */
static int runnable_threads(void) {
    char line[64] = "";
    int count = 1;
    const int file = open("/proc/loadavg", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return count;
    if (read(file, line, sizeof line - 1) > 0)
        sscanf(line, "%*s %*s %*s %d", &count);
    close(file);
    return count;
}

/* The count says nothing about a part of the machine. The caller's own workers spin for a while too, and all
 * stop at about the same time. */
static int strangers(int cores, int team) {
    static _Thread_local long online;
    online = online ? online : sysconf(_SC_NPROCESSORS_ONLN);
    if (cores != online)
        return 0;
    const long before = worker_time();
    const int count = runnable_threads();
    const int own = worker_time() != before ? team : 1;
    return count > own ? count - own : 0;
}

#else

long hsvd_own_clock(void) { return 0; }
static int strangers(int cores, int team) { return 0 * cores * team; }

#endif

int hsvd_free_cores(int team) {
    const double now = omp_get_wtime();
    if (now >= next_count) {
        all_cores = omp_get_num_procs();
        free_cores = all_cores - strangers(all_cores, team);
        next_count = now + PERIOD;
    }
    return free_cores > 1 ? free_cores : 1;
}

void hsvd_note_region(double worked, double waited) {
    const double now = omp_get_wtime();
    if (waited < worked + STALL) {
        next_count = free_cores == all_cores ? now + IDLE : next_count;
        return;
    }
    const bool in_series = now - worked - waited < end_of_rest + rest;
    rest = fmin(fmax(2 * waited, in_series ? GROWTH_OF_REST * rest : 0), LONGEST_REST);
    next_count = end_of_rest = now + rest;
    free_cores = 1;
}

#else

void hsvd_note_region(double worked, double waited) { (void)(worked + waited); }

#endif
