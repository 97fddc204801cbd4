add_library(shmdict_store STATIC dict.c dict_resize.c dict_sample.c dict_walk.c)
target_link_libraries(shmdict_store PUBLIC shmdict_base)
