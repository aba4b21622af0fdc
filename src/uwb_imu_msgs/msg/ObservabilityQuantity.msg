# What the recent flight shows of one quantity. Sigmas are in SI units; of a vector, the worst direction's.

# position (the antenna's), heading, lever_arm_x, lever_arm_y, lever_arm_z, time_offset, accel_bias or gyro_bias
string name
bool observable           # the window shows it
bool converged            # the filter knows it, whatever the window shows
float64 attainable_sigma  # what the window alone allows
float64 limit             # the attainable sigma below which it becomes observable
float64 sigma             # the filter's, which remembers earlier flight and its priors
