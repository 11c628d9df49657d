# Builds the tests as another project would: through add_subdirectory, or else against an installed package.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(FROM_SOURCE)
  add_subdirectory(../../.. library)
else()
  find_package(bfcopula REQUIRED)
endif()
enable_testing()
add_subdirectory(.. tests)
