add_library(shmdict_common STATIC buffer.c escape.c number.c paths.c)

add_subdirectory(resp)
