# The units, the helper that the snapshot timer runs, and the Debian package.

set(SHMDICT_UNIT_DIR lib/systemd/system CACHE STRING "Where systemd units are installed")
set(SHMDICT_SYSUSERS_DIR lib/sysusers.d CACHE STRING "Where the sysusers file is installed")

install(FILES sysusers.conf DESTINATION ${SHMDICT_SYSUSERS_DIR} RENAME shmdict.conf)
install(PROGRAMS dated-snapshot.sh DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/shmdict
        RENAME dated-snapshot)

# Units name programs by absolute path, and `cmake --install --prefix` chooses that path late.
install(CODE "
  include([[${CMAKE_CURRENT_SOURCE_DIR}/install-units.cmake]])
  install_units([[${SHMDICT_UNIT_DIR}]] [[${CMAKE_INSTALL_BINDIR}]] [[${CMAKE_INSTALL_LIBEXECDIR}]])
")

if(PROJECT_IS_TOP_LEVEL)
  include(debian/package.cmake)
endif()
