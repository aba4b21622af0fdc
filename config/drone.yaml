# One drone. Copy this file, name your devices and ports, and run either of
#   uwb-imu drone --config drone.yaml
#   ros2 launch uwb_imu_fusion drone.launch.py config:=drone.yaml
# Try each device first with `uwb-imu decode --device NAME PORT`. Any parameter of fusion.yaml may be added here.
/**:
  ros__parameters:
    uwb_driver:
      device: dwm1001  # or linktrack, trek1000, arduino-dw1000
      port: /dev/ttyACM0  # a name under /dev/serial/by-id stays the same when the device is plugged in again
      baud: 0  # 0 for the device's usual rate
      tag: ""  # this drone's tag, where the radio reports several
      # To use ranges that are already published, remove `device` and name their topic:
      # topic: /uwb/ranges

    imu_driver:
      device: witmotion  # or xsens, vectornav, hipnuc, mavlink
      port: /dev/ttyUSB0  # mavlink also takes udpin:HOST:PORT and udpout:HOST:PORT
      baud: 0
      rate: 0.0  # Hz to ask mavlink or vectornav for; with 0, mavlink is asked for 200 and vectornav is left as it is
      # To use an IMU that is already published, remove `device` and name its topic:
      # topic: /mavros/imu/data_raw

    # Where the anchors are: rows of anchor,x,y,z in metres, z up. A dwm1001 or a linktrack can do without,
    # if the positions have been entered in the radio's own system.
    # anchors:
    #   file: /path/to/anchors.csv

    # The antenna's position in the IMU frame, in metres. The filter refines it in flight.
    lever_arm:
      initial: [0.0, 0.0, 0.0]
      sigma: 0.15
