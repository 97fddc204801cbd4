foreach(example feature_flags block_list)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE shmdict::client)
endforeach()
