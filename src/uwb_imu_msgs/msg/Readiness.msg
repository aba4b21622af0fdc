# Whether it is safe to fly on the estimate. Sent at each change and five times a second; take silence as "no".

std_msgs/Header header   # stamp: of the newest estimate that was judged, on the IMU clock; zero before the first
bool ready
FilterWarning[] reasons  # why not; empty when ready
