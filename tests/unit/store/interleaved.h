/* Forced into the lookup and the dict when they are compiled for test_interleaving.c. */
#ifndef SHMDICT_TESTS_UNIT_STORE_INTERLEAVED_H
#define SHMDICT_TESTS_UNIT_STORE_INTERLEAVED_H

#include <stdint.h>

void before_access(void);
void after_store(void);
int64_t reader_clock_ms(void);

#define LOOKUP_BEFORE_ACCESS() before_access()
#define LOOKUP_CLOCK_MS()      reader_clock_ms()
#define DICT_AFTER_STORE()     after_store()

#endif
