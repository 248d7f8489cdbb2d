# The bindings import only if they are built for GNU Radio's interpreter with its pybind11.
if(POLICY CMP0148)
    cmake_policy(SET CMP0148 OLD) # GNU Radio 3.10 uses FindPythonInterp
endif()
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec) # gr-fec links gr-blocks

if(NOT Python_EXECUTABLE)
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE}) # GNU Radio's, whatever comes first on PATH
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

find_program(GNURADIO_CONFIG_INFO gnuradio-config-info REQUIRED
             HINTS ${Gnuradio_DIR}/../../../bin ${Gnuradio_DIR}/../../../../bin)
execute_process(COMMAND ${GNURADIO_CONFIG_INFO} --pybind
                OUTPUT_VARIABLE gnuradio_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE)
string(REGEX MATCH "[0-9]+\\.[0-9]+" gnuradio_pybind11 "${gnuradio_pybind11}")
if(gnuradio_pybind11)
    find_package(pybind11 ${gnuradio_pybind11}...${gnuradio_pybind11}.99 CONFIG QUIET)
endif()
if(NOT pybind11_FOUND) # distributions update pybind11 without rebuilding GNU Radio
    find_package(pybind11 CONFIG REQUIRED)
    message(WARNING "GNU Radio was built with pybind11 '${gnuradio_pybind11}', but this is "
                    "${pybind11_VERSION}. If the import fails, run `onebit doctor`.")
endif()

# Modules share their types only if pybind11 gave them the same ABI tag. conda-forge's GNU Radio
# blanks the compiler's part of that tag and Debian's does not, so we do as this one did.
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake lines REGEX "^[^#]*PYBIND11_[A-Z_]+=\"")
string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"[^\"]*\"" GNURADIO_PYBIND11_DEFINITIONS "${lines}")
list(REMOVE_DUPLICATES GNURADIO_PYBIND11_DEFINITIONS)
