pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)

add_library(shmdict_follow STATIC
  address.c backlog.c claims.c collection.c discovery.c fetch.c follow.c help.c keyqueue.c layout.c
  link.c local.c node.c options.c passes.c prefixes.c query.c refusal.c report.c signals.c status.c
  upstream.c)
target_link_libraries(shmdict_follow PUBLIC shmdict_client_objects PkgConfig::HIREDIS)
