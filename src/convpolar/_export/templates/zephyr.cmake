# convpolar, for Zephyr: the module of @name@.
zephyr_library_named(convpolar_@name@) # Zephyr has libraries of its own, such as "kernel".
zephyr_library_sources(${CMAKE_CURRENT_LIST_DIR}/../@name@.c)
zephyr_include_directories(${CMAKE_CURRENT_LIST_DIR}/..)
