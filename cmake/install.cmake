# Installs the library, its headers and its CMake package: under the prefix, or inside the wheel.

include(CMakePackageConfigHelpers)
if(BFCOPULA_PYTHON)
  set(lib_dir bfcopula/lib)
  set(include_dir bfcopula/include)
else()
  include(GNUInstallDirs)
  set(lib_dir ${CMAKE_INSTALL_LIBDIR})
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  install(FILES LICENSE THIRD_PARTY_NOTICES.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
endif()
set(package_dir ${lib_dir}/cmake/bfcopula)

install(TARGETS bfcopula EXPORT bfcopula_targets ARCHIVE DESTINATION ${lib_dir} LIBRARY DESTINATION ${lib_dir}
        INCLUDES DESTINATION ${include_dir})
install(DIRECTORY cpp/include/bfcopula DESTINATION ${include_dir})
install(EXPORT bfcopula_targets NAMESPACE bfcopula:: FILE bfcopulaTargets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(${PROJECT_BINARY_DIR}/bfcopulaConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/bfcopulaConfig.cmake ${PROJECT_BINARY_DIR}/bfcopulaConfigVersion.cmake DESTINATION ${package_dir})
