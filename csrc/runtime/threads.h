/* The OpenMP runtime, or its absence. Only the module that lends the threads links it. */
#pragma once

#include <stdbool.h>

int hsvd_openmp_version(void);
bool hsvd_misses_openmp(void); /* the build has looked for it in vain */
int hsvd_most_threads(void);
void hsvd_set_most_threads(int count);
double hsvd_seconds(void);
int hsvd_start_team(void);
void hsvd_survive_fork(void);
