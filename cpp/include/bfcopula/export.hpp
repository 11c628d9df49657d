// BFCOPULA_SHARED comes with the CMake target of a shared library. A static one exports nothing.
#pragma once

#if !defined(BFCOPULA_SHARED)
#define BFCOPULA_API
#define BFCOPULA_EXCEPTION
#elif !defined(_WIN32)
#define BFCOPULA_API __attribute__((visibility("default")))
#define BFCOPULA_EXCEPTION BFCOPULA_API
#elif defined(BFCOPULA_EXPORTS)
#define BFCOPULA_API __declspec(dllexport)
#define BFCOPULA_EXCEPTION
#else
#define BFCOPULA_API __declspec(dllimport)
#define BFCOPULA_EXCEPTION
#endif
