pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
find_library(CSV_LIBRARY csv REQUIRED)

# Everything but main(), so that the unit tests can link it.
add_library(shmdict_cli_objects STATIC
  backup.c call.c draft.c everyday.c export.c json.c link.c output.c report.c system.c transfer.c
  verbs.c
  import/duplicates.c import/encoding.c import/heading.c import/import.c import/jsonl.c
  import/layout.c import/names.c import/rows.c import/sample.c import/sender.c import/spool.c
  import/summary.c import/table.c import/text.c
  stats/dashboard.c stats/info.c stats/metrics.c stats/stats.c)
target_link_libraries(shmdict_cli_objects PUBLIC
  shmdict_follow shmdict_client_objects shmdict_format PkgConfig::JANSSON ${CSV_LIBRARY})

add_executable(shmdict_cli main.c)
target_link_libraries(shmdict_cli PRIVATE shmdict_cli_objects)
set_target_properties(shmdict_cli PROPERTIES
  OUTPUT_NAME shmdict RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

install(TARGETS shmdict_cli)
install(FILES shmdict.bash RENAME shmdict
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
