cmake_minimum_required(VERSION 3.20)
project(ergolab_msgs)

get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}" DIRECTORY)

if(SKBUILD)
  # One wheel holds both ROS packages, and finds ROS among its build requirements.
  execute_process(
    COMMAND "${Python3_EXECUTABLE}" -c "import ament_package; print(ament_package.__path__[0], end='')"
    OUTPUT_VARIABLE ament_package_dir COMMAND_ERROR_IS_FATAL ANY)
  get_filename_component(ros_prefix "${ament_package_dir}/../../../.." ABSOLUTE)
  list(PREPEND CMAKE_PREFIX_PATH "${ros_prefix}")
  set(ENV{AMENT_PREFIX_PATH} "${ros_prefix}")
  add_subdirectory("${root}/src" ergolab)
endif()

# The ROS wheels export include folders of the machine that built them, and CMake refuses a missing one.
function(forget_missing_includes)
  get_directory_property(imported IMPORTED_TARGETS)
  foreach(target IN LISTS imported)
    get_property(includes TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
    foreach(folder IN LISTS includes)
      if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
        list(REMOVE_ITEM includes "${folder}")
        set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${includes}")
      endif()
    endforeach()
  endforeach()
endfunction()
cmake_language(DEFER CALL forget_missing_includes)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# rosidl takes the "msg" in ergolab_msgs/msg/Name from the path after the colon.
file(GLOB messages RELATIVE "${root}" CONFIGURE_DEPENDS *.msg)
list(TRANSFORM messages PREPEND "${root}:")
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
