#include "common/base/system.h"

#include "common/base/limits.h"

#include <malloc.h>
#include <math.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#define KIBIBYTE 1024.0 /* the "kB" of /proc */
/* Of a limit on mappings. BLAS, the threads' heaps and growing arrays map far more than they use.
 */
#define USABLE_MAPPED_SHARE 0.4
#define CGROUP_ROOT "/sys/fs/cgroup"
#define CGROUP_MEMBERSHIP "/proc/self/cgroup"

double system_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

uint64_t system_random(void)
{
    uint64_t bits;
    if (getrandom(&bits, sizeof bits, 0) != sizeof bits)
        bits = (uint64_t)(system_now() * 1e9) ^ (uint64_t)getpid() << 40;
    return bits != 0 ? bits : 1;
}

/* A cgroup file's number, divided by a second one if it has two. "max" and -1 are infinite. */
static double read_limit(const char *directory, const char *name)
{
    char path[1200];
    char line[64] = "";
    snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *stream = fopen(path, "re");
    if (stream == NULL)
        return INFINITY;
    const bool read = fgets(line, sizeof line, stream) != NULL;
    fclose(stream);
    char *rest;
    const double limit = strtod(line, &rest);
    const double period = strtod(rest, NULL);
    return !read || limit <= 0 ? INFINITY : period > 0 ? limit / period : limit;
}

static double cpu_limit(const char *directory)
{
    const double quota = read_limit(directory, "cpu.cfs_quota_us");
    return isfinite(quota) ? quota / read_limit(directory, "cpu.cfs_period_us")
                           : read_limit(directory, "cpu.max");
}

static double memory_limit(const char *directory)
{
    return fmin(read_limit(directory, "memory.max"),
                read_limit(directory, "memory.limit_in_bytes"));
}

/* The number after `key` at the start of a line, or `otherwise`. */
static double read_field(const char *path, const char *key, double otherwise)
{
    FILE *stream = fopen(path, "re");
    if (stream == NULL)
        return otherwise;
    double value = otherwise;
    for (char line[256]; fgets(line, sizeof line, stream) != NULL;)
        if (strncmp(line, key, strlen(key)) == 0)
            value = (double)strtoull(line + strlen(key), NULL, 10);
    fclose(stream);
    return value;
}

/* Past memory.high a group is throttled to a crawl. */
static double memory_left(const char *directory)
{
    char path[1200];
    snprintf(path, sizeof path, "%s/memory.stat", directory);
    const double version_1 =
        read_field(path, "total_rss ", 0) + read_field(path, "total_shmem ", 0);
    const double version_2 = read_field(path, "anon ", 0) + read_field(path, "shmem ", 0);
    const double limit = fmin(memory_limit(directory), read_limit(directory, "memory.high"));
    return fmax(limit - fmax(version_1, version_2), 0);
}

/* The tightest limit on this process's groups and their ancestors, under cgroups 1 or 2. */
static double cgroup_limit(const char *root, const char *membership, const char *controller,
                           double (*limit_in)(const char *directory))
{
    double least = INFINITY;
    FILE *stream = fopen(membership, "re");
    if (stream == NULL)
        return least;
    for (char line[512]; fgets(line, sizeof line, stream) != NULL;) {
        char *group = line;
        strsep(&group, ":");
        const char *controllers = strsep(&group, ":");
        if (group == NULL || (controllers[0] != '\0' && strstr(controllers, controller) == NULL))
            continue;
        group[strcspn(group, "\n")] = '\0';
        for (char *slash = group + strlen(group); slash != NULL; slash = strrchr(group, '/')) {
            char directory[1100];
            *slash = '\0';
            snprintf(directory, sizeof directory, "%s/%s%s", root, controllers, group);
            least = fmin(least, limit_in(directory));
        }
    }
    fclose(stream);
    return least;
}

double system_cpu_quota(const char *root, const char *membership)
{
    return cgroup_limit(root, membership, "cpu", cpu_limit);
}

double system_cgroup_available(const char *root, const char *membership)
{
    return cgroup_limit(root, membership, "memory", memory_left);
}

size_t system_cores(void)
{
    cpu_set_t allowed;
    const long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    const double cores =
        fmin((double)count, ceil(system_cpu_quota(CGROUP_ROOT, CGROUP_MEMBERSHIP)));
    return (size_t)fmin(fmax(cores, 1), LIMIT_THREADS);
}

size_t system_memory(void)
{
    double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    struct rlimit space;
    if (getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY)
        bytes = fmin(bytes, (double)space.rlim_cur);
    return (size_t)fmin(bytes,
                        cgroup_limit(CGROUP_ROOT, CGROUP_MEMBERSHIP, "memory", memory_limit));
}

static double mappings_left(struct rlimit limit, const char *key)
{
    if (limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    const double mapped = KIBIBYTE * read_field("/proc/self/status", key, 0);
    return USABLE_MAPPED_SHARE * fmax((double)limit.rlim_cur - mapped, 0);
}

size_t system_available_memory(void)
{
    const double machine = KIBIBYTE * read_field("/proc/meminfo", "MemAvailable:", INFINITY);
    const double groups = system_cgroup_available(CGROUP_ROOT, CGROUP_MEMBERSHIP);
    struct rlimit space = {RLIM_INFINITY, RLIM_INFINITY}, data = space;
    getrlimit(RLIMIT_AS, &space);
    getrlimit(RLIMIT_DATA, &data);
    const double mappings = fmin(mappings_left(space, "VmSize:"), mappings_left(data, "VmData:"));
    return (size_t)fmin(fmin((double)system_memory(), machine), fmin(groups, mappings));
}

size_t system_resident_memory(void)
{
    return (size_t)(KIBIBYTE * read_field("/proc/self/status", "VmRSS:", 0));
}

void system_return_memory(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}
