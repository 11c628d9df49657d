# cmake -S examples/embed -B build/embed -Dbfcopula_DIR="$(python -c 'import bfcopula; print(bfcopula.cmake_dir())')"
cmake_minimum_required(VERSION 3.21)
project(engine LANGUAGES CXX)

find_package(bfcopula REQUIRED)
add_executable(engine engine.cpp)
target_link_libraries(engine PRIVATE bfcopula::bfcopula)
