# add_subdirectory() this folder, and link to @name@, or to @name@_encoder for a transmitter.
# Built by itself, it also has the self-test, which ctest runs.
cmake_minimum_required(VERSION 3.13)
project(@name@ C)

add_library(@name@ STATIC EXCLUDE_FROM_ALL @name@.c)
add_library(@name@_encoder STATIC EXCLUDE_FROM_ALL @name@.c)
target_compile_definitions(@name@_encoder PUBLIC @NAME@_ENCODER_ONLY)
foreach(library @name@ @name@_encoder)
  target_include_directories(${library} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_features(${library} PUBLIC c_std_99)
endforeach()
@if !min_sum
if(NOT WIN32)
  target_link_libraries(@name@ PUBLIC m)
endif()
@end

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
  endif()
  set_target_properties(@name@ @name@_encoder PROPERTIES EXCLUDE_FROM_ALL FALSE)
  if(NOT CMAKE_CROSSCOMPILING)
    add_executable(@name@_selftest selftest.c)
    target_link_libraries(@name@_selftest @name@)
    enable_testing()
    add_test(NAME selftest COMMAND @name@_selftest)
  endif()
endif()
