/* What the machine, or the container, lets this process have. */
#ifndef SHMDICT_DAEMON_SERVER_MACHINE_H
#define SHMDICT_DAEMON_SERVER_MACHINE_H

#include <stdint.h>

/* The RAM, or the cgroup's limit if that is lower. */
uint64_t machine_memory(void);

/*
 * The lowest memory limit of the process's cgroup and its ancestors, in version 1 or 2, or
 * UINT64_MAX. `membership` is a file like /proc/self/cgroup, and `mount` like /sys/fs/cgroup.
 */
uint64_t cgroup_memory_limit(const char *membership, const char *mount);

/* Raises the limit on open descriptors as far as is allowed, and returns it. */
uint64_t machine_raise_descriptor_limit(void);

#endif
