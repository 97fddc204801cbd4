shmdict_unit_test(short SOURCES test_short.c LIBRARIES shmdict_common)
shmdict_unit_test(text SOURCES test_text.c LIBRARIES shmdict_common shmdict_failing_alloc)
