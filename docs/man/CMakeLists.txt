# Installs the manual: every page here, a link for each further name in a page's NAME section,
# and the Markdown pages and examples that they refer to.

function(install_manual page)
  cmake_path(GET page FILENAME file)
  string(REGEX MATCH "[1-8]$" section "${file}")
  set(destination ${CMAKE_INSTALL_MANDIR}/man${section})
  install(FILES ${page} DESTINATION ${destination})

  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
  file(READ ${page} text)
  if(NOT text MATCHES "\n\\.SH NAME\n([^\\]+)\\\\-")
    message(FATAL_ERROR "${file} has no NAME section of the form: name, name \\- summary")
  endif()
  string(REGEX MATCHALL "[^, \n]+" names "${CMAKE_MATCH_1}")
  foreach(name IN LISTS names)
    if(NOT EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${name}.${section})
      set(link ${CMAKE_CURRENT_BINARY_DIR}/${name}.${section})
      file(CREATE_LINK ${file} ${link} SYMBOLIC)
      install(FILES ${link} DESTINATION ${destination})
    endif()
  endforeach()
endfunction()

file(GLOB pages CONFIGURE_DEPENDS *.[1-8])
foreach(page IN LISTS pages)
  install_manual(${page})
endforeach()

install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC
        PATTERN man EXCLUDE PATTERN CMakeLists.txt EXCLUDE PATTERN __pycache__ EXCLUDE)
