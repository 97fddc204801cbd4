shmdict_unit_test(follow_parsing SOURCES test_parsing.c LIBRARIES shmdict_follow)
shmdict_unit_test(follow_backlog SOURCES test_backlog.c
                  LIBRARIES shmdict_follow shmdict_failing_alloc)
