# Runs at install time. Each NAME.TYPE.in beside this file becomes two units: NAME.TYPE for the
# default dictionary, and the template NAME@.TYPE for named ones. In those files:
#
#                   default dictionary   template
#   @INSTANCE@      (nothing)            @%i          ends the name of a related unit
#   @FOLDER@        shmdict              shmdict-%i   the folder under /etc, /run and /var/lib
#   @LABEL@         shmdict              shmdict %i   for descriptions
#   @SANDBOX@       the settings in sandbox.conf

cmake_policy(VERSION 3.21)

function(install_units unit_dir BINDIR LIBEXECDIR)
  # The install script strips a final slash, which leaves nothing of the prefix "/".
  get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
  foreach(folder unit_dir BINDIR LIBEXECDIR)
    cmake_path(ABSOLUTE_PATH ${folder} BASE_DIRECTORY "${prefix}")
  endforeach()
  string(REPLACE "%" "%%" BINDIR "${BINDIR}")
  string(REPLACE "%" "%%" LIBEXECDIR "${LIBEXECDIR}")
  file(READ "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/sandbox.conf" SANDBOX)
  string(STRIP "${SANDBOX}" SANDBOX)

  file(GLOB sources "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/*.in")
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM LAST_ONLY unit)
    string(REPLACE "." "@." template "${unit}")
    write_unit("${source}" "${unit_dir}/${unit}" "" "shmdict" "shmdict")
    write_unit("${source}" "${unit_dir}/${template}" "@%i" "shmdict-%i" "shmdict %i")
    list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${unit_dir}/${unit}" "${unit_dir}/${template}")
  endforeach()
  set(CMAKE_INSTALL_MANIFEST_FILES "${CMAKE_INSTALL_MANIFEST_FILES}" PARENT_SCOPE)
endfunction()

function(write_unit source path INSTANCE FOLDER LABEL)
  message(STATUS "Installing: $ENV{DESTDIR}${path}")
  configure_file("${source}" "$ENV{DESTDIR}${path}" @ONLY NO_SOURCE_PERMISSIONS)
endfunction()
