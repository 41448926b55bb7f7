/* How a kernel has the caller's threads share a loop within one of its steps. */
#ifndef HSVD_TEAM_H
#define HSVD_TEAM_H

#include <stddef.h>

/* Does part `index` of `count`. No result may depend on `count`. */
typedef void (*hsvd_part)(void *job, ptrdiff_t index, ptrdiff_t count);

/* Runs all parts, on as many threads as pay for so many multiply-adds. NULL stands for the calling thread. */
typedef void (*hsvd_team)(hsvd_part, void *job, double work);

static inline void hsvd_share(hsvd_team team, hsvd_part part, void *job, double work) {
    if (team)
        team(part, job, work);
    else
        part(job, 0, 1);
}

#endif
