/* The OpenMP runtime, or its absence. Only the module that lends the threads links it. */
#pragma once

int hsvd_openmp_version(void);
int hsvd_most_threads(void);
void hsvd_set_most_threads(int count);
double hsvd_seconds(void);
int hsvd_start_team(void);
void hsvd_survive_fork(void);
