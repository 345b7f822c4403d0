cmake_minimum_required(VERSION 3.20...4.0)
project(spatialpanel LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# The kernels gain nothing from link-time optimisation, which pybind11 would otherwise turn on.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# cmeel-eigen puts Eigen under a cmeel.prefix folder on Python's path. A system Eigen is the fallback.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import pathlib, sys; print(*(pathlib.Path(p, 'cmeel.prefix').as_posix() for p in sys.path), sep=';')"
  OUTPUT_VARIABLE python_prefixes
  OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(Eigen3 CONFIG REQUIRED HINTS ${python_prefixes})

# Ninja would start a compiler on every core of the host, and each takes up to a gigabyte.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import runpy; limits = runpy.run_path('python/spatialpanel/_runtime/limits.py'); \
           print(max(1, int(min(limits['available_cores'](), limits['available_memory']() / 1e9))))"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  OUTPUT_VARIABLE jobs
  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
set_property(GLOBAL PROPERTY JOB_POOLS compilers=${jobs})
set(CMAKE_JOB_POOL_COMPILE compilers)

include_directories(cpp)
link_libraries(Eigen3::Eigen Threads::Threads ${CMAKE_DL_LIBS})
add_compile_definitions(EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
if(MSVC)
  add_compile_options(/bigobj /permissive- /utf-8)
else()
  add_compile_options(-Wall -Wextra)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

# Most of the time that a file takes goes to Eigen's and pybind11's templates. Files that are compiled as one unit
# parse and instantiate them once.
set(CMAKE_UNITY_BUILD ON)

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS cpp/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(REMOVE_ITEM kernel_sources ${binding_sources})

add_library(kernels OBJECT ${kernel_sources})
set_target_properties(kernels PROPERTIES UNITY_BUILD_MODE GROUP)
target_precompile_headers(kernels PRIVATE <Eigen/Core> <chrono> <functional> <memory> <thread>)
foreach(source ${kernel_sources})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME group)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
endforeach()

# The bindings only convert arguments, so they are not worth the time that full optimisation takes.
add_library(bindings OBJECT ${binding_sources})
set_target_properties(bindings PROPERTIES UNITY_BUILD_BATCH_SIZE 6)
target_link_libraries(bindings PRIVATE pybind11::module)
if(NOT MSVC)
  target_compile_options(bindings PRIVATE $<IF:$<CONFIG:Debug>,-O0,-O1>)
endif()

# Of a template that both have instantiated, the linker keeps the first copy: that must be the kernels'.
pybind11_add_module(_core $<TARGET_OBJECTS:kernels> $<TARGET_OBJECTS:bindings>)

install(TARGETS _core LIBRARY DESTINATION spatialpanel)
