add_library(shmdict_persist STATIC describe.c dump.c errand.c intake.c job.c journal.c persist.c
                                   phases.c recover.c reserve.c)
target_link_libraries(shmdict_persist PUBLIC shmdict_store shmdict_format shmdict_base)
