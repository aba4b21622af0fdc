# What the filter can and cannot know from the recent flight, why, and what to do about it.

std_msgs/Header header  # frame_id: the world frame; stamp: the window's end, IMU clock
float64 window          # s of flight that this rests on

string advice  # one line for the pilot
bool healthy   # false when the advice names a fault, and not just a motion that would teach the filter more

# The verdict in short. The lever arm counts when all three of its axes do.
bool position_observable
bool heading_observable
bool lever_arm_observable
bool time_offset_observable

ObservabilityQuantity[] quantities
ObservabilityCondition[] conditions
string[] anchors_heard
uint8 rank                       # of the Lie-derivative matrix at the current state; 19 is full
float64 smallest_singular_value  # of that matrix; 0 unless its rank is full
