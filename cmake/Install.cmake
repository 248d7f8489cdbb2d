# One set of rules for `cmake --install`, CPack and wheels. docs/install.md has the layouts.
if(SKBUILD)
    # A wheel keeps everything inside the package, as the build tree does.
    set(package gnuradio/onebit)
    set(data ${package})
    set(blocks ${package}/grc)
    set(commands ${SKBUILD_SCRIPTS_DIR})
    set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN)
    set_property(TARGET gnuradio-onebit PROPERTY SOVERSION) # wheels cannot hold links
    install(TARGETS gnuradio-onebit DESTINATION ${package})
else()
    # `cmake --install --prefix` may change the prefix, so Python's folder is chosen only then.
    install(CODE "
        execute_process(COMMAND \"${Python_EXECUTABLE}\" -I
                                \"${CMAKE_CURRENT_LIST_DIR}/site_folder.py\"
                                \"\${CMAKE_INSTALL_PREFIX}\"
                        OUTPUT_VARIABLE onebit_site OUTPUT_STRIP_TRAILING_WHITESPACE
                        COMMAND_ERROR_IS_FATAL ANY)")
    set(package "\${onebit_site}/gnuradio/onebit") # always five levels below the prefix
    set(data ${ONEBIT_DATA_DIR})
    set(blocks ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
    set(commands ${CMAKE_INSTALL_BINDIR})
    file(RELATIVE_PATH libraries ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
    set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN/../../../../../${libraries})

    set(cmake_package ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-onebit)
    include(CMakePackageConfigHelpers)
    write_basic_package_version_file(gnuradio-onebitConfigVersion.cmake
                                     COMPATIBILITY SameMajorVersion)
    install(TARGETS gnuradio-onebit EXPORT gnuradio-onebitTargets)
    install(EXPORT gnuradio-onebitTargets NAMESPACE gnuradio:: DESTINATION ${cmake_package})
    install(FILES cmake/gnuradio-onebitConfig.cmake
                  ${PROJECT_BINARY_DIR}/gnuradio-onebitConfigVersion.cmake
            DESTINATION ${cmake_package})
    install(DIRECTORY include/ TYPE INCLUDE)
    install(FILES LICENSE README.md CITATION.cff TYPE DOC)
    install(DIRECTORY docs TYPE DOC
            PATTERN *.py EXCLUDE PATTERN __pycache__ EXCLUDE PATTERN sitegen EXCLUDE)

    add_custom_target(uninstall COMMAND ${CMAKE_COMMAND}
        -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
        -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake VERBATIM)
    include(cmake/Deb.cmake)
endif()

install(TARGETS _native DESTINATION ${package})
install(DIRECTORY python/onebit/ training scenarios DESTINATION ${package}
        PATTERN __pycache__ EXCLUDE PATTERN bindings EXCLUDE PATTERN CMakeLists.txt EXCLUDE)
install(DIRECTORY parameters examples DESTINATION ${data} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${blocks})

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS apps/onebit)
file(READ apps/onebit launcher)
string(REPLACE "#!/usr/bin/python3" "#!${Python_EXECUTABLE}" launcher "${launcher}")
file(WRITE ${PROJECT_BINARY_DIR}/apps/onebit "${launcher}")
install(PROGRAMS ${PROJECT_BINARY_DIR}/apps/onebit DESTINATION ${commands})
