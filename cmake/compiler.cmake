# Every compiler flag, for GCC, Clang, clang-cl and MSVC. cpp/src/numerics/compiler.hpp holds the built-ins.
# A target's flags follow the host's, and so undo those that would change the numbers.

include(CheckCXXCompilerFlag)

string(TOLOWER "${CMAKE_SYSTEM_PROCESSOR}" processor)
if(CMAKE_OSX_ARCHITECTURES)
  set(processor "${CMAKE_OSX_ARCHITECTURES}")
elseif(CMAKE_CXX_COMPILER_ARCHITECTURE_ID)
  string(TOLOWER "${CMAKE_CXX_COMPILER_ARCHITECTURE_ID}" processor)
endif()
set(BFCOPULA_LEVELS baseline)
if(processor MATCHES "^(x86_64|amd64|x64)$")
  set(x86_64 TRUE)
  list(APPEND BFCOPULA_LEVELS avx2 avx512)
endif()

set(ieee_flags -fno-fast-math -fno-math-errno -ffp-contract=off -fno-lto)
set(avx2_flags -mavx2 -mfma -mpopcnt)
set(avx512_flags ${avx2_flags} -mavx512f -mavx512cd -mavx512dq -mavx512bw)
if(x86_64)
  list(APPEND ieee_flags -march=x86-64 -mno-sse3)
endif()

if(MSVC)
  set(common_flags /W3 /utf-8 /permissive- /EHsc /bigobj /fp:precise /DNOMINMAX /D_CRT_SECURE_NO_WARNINGS)
  set(werror_flag /WX)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    foreach(flags ieee_flags avx2_flags avx512_flags)
      list(TRANSFORM ${flags} PREPEND /clang:)
    endforeach()
  elseif(MSVC_VERSION LESS 1930)
    message(FATAL_ERROR "bfcopula needs Visual Studio 2022 or later: earlier ones fuse operations under /fp:precise")
  else()
    set(ieee_flags /Zc:lambda /Zc:preprocessor /GL-)
    set(avx2_flags /arch:AVX2)
    set(avx512_flags /arch:AVX512)
  endif()
  # A debug build's /RTC1 forbids /O2, and inlining alone keeps wide instructions out of shared functions.
  set(kernel_optimisation "$<IF:$<CONFIG:Debug>,/Ob2,/O2>")
elseif(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set(common_flags -Wall -Wextra -Wshadow)
  set(werror_flag -Werror)
  # Outside the kernels, -O3 adds more to the build than to the speed. Below -Og the library would call std::isnan
  # and its like, and the linker could pick a fast-math host's copy.
  set(optimised "$<CONFIG:Release,RelWithDebInfo,MinSizeRel>")
  set(library_optimisation "$<IF:${optimised},-O2,-Og>" "$<${optimised}:-ftree-vectorize>")
  # A short loop that straddles a cache line is slower, so without alignment the speed would vary from link to link.
  set(kernel_optimisation "$<IF:${optimised},-O3,-O1>" "$<${optimised}:-falign-loops=64>")
  set(binding_optimisation -Og)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    list(APPEND ieee_flags -fno-single-precision-constant)
    list(APPEND common_flags -Wno-psabi)
    # GCC 12 warns about its own AVX-512 intrinsics.
    list(APPEND avx512_flags -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
  if(x86_64)
    list(APPEND ieee_flags -mfpmath=sse)
  endif()
  if(WIN32 AND x86_64 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC aligns a Windows stack to only 16 bytes, yet spills wide registers as if it were aligned to their size.
    check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move BFCOPULA_CAN_UNALIGN)
    if(NOT BFCOPULA_CAN_UNALIGN)
      message(FATAL_ERROR "under MinGW, bfcopula needs binutils 2.38 or later to make its AVX kernels safe")
    endif()
    list(APPEND common_flags -Wa,-muse-unaligned-vector-move -Wa,-mbig-obj -fno-keep-inline-dllexport)
  endif()
else()
  message(FATAL_ERROR "bfcopula needs GCC, Clang or MSVC; found ${CMAKE_CXX_COMPILER_ID}")
endif()

# `kind` is library, binding or kernel, and a kernel also names its level.
function(bfcopula_configure target kind)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/include ${PROJECT_SOURCE_DIR}/cpp/src)
  # As one group, or CMake would drop each flag that the host has already given.
  string(JOIN " " flags ${common_flags} ${${kind}_optimisation} ${ieee_flags} ${${ARGN}_flags})
  target_compile_options(${target} PRIVATE "SHELL:${flags}" $<$<BOOL:${BFCOPULA_WERROR}>:${werror_flag}>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON INTERPROCEDURAL_OPTIMIZATION OFF
                                             CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()

# Hidden visibility alone would still export the standard library's templates.
function(bfcopula_export_public_names target)
  set(names _ZN8bfcopula* _ZNK8bfcopula* _ZTIN8bfcopula* _ZTSN8bfcopula* _ZTVN8bfcopula*)
  set(exports ${PROJECT_BINARY_DIR}/exports.txt)
  if(APPLE)
    string(JOIN "\n_" lines ${names})
    file(CONFIGURE OUTPUT ${exports} CONTENT "_${lines}\n")
    target_link_options(${target} PRIVATE LINKER:-exported_symbols_list,${exports})
  elseif(NOT WIN32)
    file(CONFIGURE OUTPUT ${exports} CONTENT "{ global: ${names}; local: *; };\n")
    target_link_options(${target} PRIVATE LINKER:--version-script=${exports})
  endif()
  if(NOT MSVC)
    # Otherwise loading the library could switch the whole process to flushing subnormals.
    target_link_options(${target} PRIVATE -O2 -fno-fast-math -fno-unsafe-math-optimizations)
  endif()
endfunction()
