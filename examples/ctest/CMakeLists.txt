# Holds gauge/gauge.c, built by your own toolchain, to golden vectors that gaugegen writes afresh from the cell file.
# Copy this file and test_vectors.c beside your gauge/ folder and cell.toml, and set the options below. Then:
#
#     cmake -S . -B build && cmake --build build && ctest --test-dir build --output-on-failure
#
# In a cross build, ctest runs the test through your CMAKE_CROSSCOMPILING_EMULATOR.
cmake_minimum_required(VERSION 3.21)
project(gauge_tests LANGUAGES C)
enable_testing()

set(cell "${CMAKE_CURRENT_SOURCE_DIR}/cell.toml")
set(options --preset sun2019 --format q15) # those that you gave `gaugegen generate`
set(log "") # the full path of a log of yours; with none, a drive is simulated

find_program(GAUGEGEN_EXECUTABLE gaugegen REQUIRED)
add_custom_command(
    OUTPUT vectors.h
    COMMAND "${GAUGEGEN_EXECUTABLE}" vectors "${cell}" ${log} ${options} -o vectors.h
    DEPENDS "${cell}" ${log} "${GAUGEGEN_EXECUTABLE}"
    VERBATIM)

add_executable(test_vectors test_vectors.c gauge/gauge.c "${CMAKE_CURRENT_BINARY_DIR}/vectors.h")
target_include_directories(test_vectors PRIVATE gauge "${CMAKE_CURRENT_BINARY_DIR}")
if(NOT MSVC)
    target_link_libraries(test_vectors PRIVATE m)
endif()
add_test(NAME gauge_vectors COMMAND test_vectors)
