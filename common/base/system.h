/* What the operating system offers this process. State machines get these from their callers. */
#ifndef CURVET_BASE_SYSTEM_H
#define CURVET_BASE_SYSTEM_H

#include <stddef.h>
#include <stdint.h>

/* Seconds on a clock that never goes back. */
double system_now(void);

/* Unpredictable bits, never 0: for session numbers, which tell a restart from the run before. */
uint64_t system_random(void);

/* The usable cores and bytes of memory, within the CPU affinity and any container's limits. */
size_t system_cores(void);
size_t system_memory(void);

/* The bytes that this process could take now, on top of what it has: the least that the machine,
 * its cgroups and its resource limits leave. */
size_t system_available_memory(void);
/* The bytes that it has in memory; 0 if that is not known. */
size_t system_resident_memory(void);
/* Gives memory that has been freed back to the system. */
void system_return_memory(void);

/* The CPU quota in cores under the cgroup mount `root`, for the groups listed in the file
 * `membership` (the form of /proc/self/cgroup); infinite if there is none. */
double system_cpu_quota(const char *root, const char *membership);
/* Likewise, the bytes that the memory limits leave. Cached files count as free. */
double system_cgroup_available(const char *root, const char *membership);

#endif
