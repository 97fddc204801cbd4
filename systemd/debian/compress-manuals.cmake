# CPack runs this on the staged files. Debian keeps manual pages, and links to them, as NAME.N.gz.

file(GLOB pages "${CPACK_TEMPORARY_DIRECTORY}/usr/share/man/man?/*.[1-8]")
foreach(page IN LISTS pages)
  if(IS_SYMLINK "${page}")
    file(READ_SYMLINK "${page}" target)
    file(REMOVE "${page}")
    file(CREATE_LINK "${target}.gz" "${page}.gz" SYMBOLIC)
  else()
    execute_process(COMMAND gzip -9 --no-name "${page}" COMMAND_ERROR_IS_FATAL ANY)
  endif()
endforeach()
