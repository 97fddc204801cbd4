add_library(shmdict_common STATIC buffer.c escape.c glob.c lookup.c number.c paths.c)

add_subdirectory(resp)
