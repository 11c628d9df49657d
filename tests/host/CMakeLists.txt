# The example engine as a demanding host: native instructions, and its own Eigen.
cmake_minimum_required(VERSION 3.21)
project(host LANGUAGES CXX)

find_package(bfcopula REQUIRED)
add_executable(engine ../../examples/embed/engine.cpp own_eigen.cpp)
target_compile_options(engine PRIVATE -march=native)
target_include_directories(engine SYSTEM PRIVATE ${EIGEN_DIR})
target_link_libraries(engine PRIVATE bfcopula::bfcopula)
