# Readiness, part by part. Sent at each change and five times a second; take silence as "no".

std_msgs/Header header   # stamp: of the newest estimate that was judged, on the IMU clock; zero before the first
bool ready               # poses are fed, as in Readiness
FilterWarning[] reasons  # why not; empty when ready
bool airborne            # from take-off until 2 s after landing
ReadinessPart horizontal
ReadinessPart height
ReadinessPart heading
string advice            # what the pilot should do now, as when the heading fades; mostly empty
