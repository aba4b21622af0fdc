cmake_minimum_required(VERSION 3.16)
project(uwb_imu_msgs)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AidStatus.msg
  msg/AidStatusArray.msg
  msg/AnchorStatus.msg
  msg/DropCount.msg
  msg/FilterState.msg
  msg/FilterWarning.msg
  msg/LeverArm.msg
  msg/ObservabilityCondition.msg
  msg/ObservabilityQuantity.msg
  msg/ObservabilityStatus.msg
  msg/Range.msg
  msg/RangeArray.msg
  msg/Readiness.msg
  msg/ReadinessPart.msg
  msg/ReadinessParts.msg
  msg/TimeDifference.msg
  msg/TimeDifferenceArray.msg
  srv/SetHeading.srv
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
