# One distance from a tag on the drone to an anchor.

string tag        # ids are text, so 0x1A2B and 007 survive as typed
string anchor
float64 range     # m
float64 rx_power  # total received power, dBm; NaN or 0 where the radio does not report it
float64 fp_power  # first-path power, dBm; NaN or 0 where the radio does not report it
