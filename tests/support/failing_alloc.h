/* Fails a chosen allocation of the program's own code: malloc, calloc, realloc or the arena's. */
#ifndef SHMDICT_TESTS_SUPPORT_FAILING_ALLOC_H
#define SHMDICT_TESTS_SUPPORT_FAILING_ALLOC_H

#include <stdbool.h>

/* Fails the nth allocation from now, counting from 1, and all after it too if `persistent`. */
void failing_alloc_arm(unsigned long nth, bool persistent);

/* Returns whether an allocation was failed since arming. */
bool failing_alloc_disarm(void);

/* Counts one allocation, and says whether it is to fail. */
bool failing_alloc_strikes(void);

#endif
