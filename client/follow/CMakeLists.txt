pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)

add_library(shmdict_follow STATIC help.c)
target_link_libraries(shmdict_follow PUBLIC shmdict_common PkgConfig::HIREDIS)
