# How one anchor's ranges have fared.

string id
bool surveyed                 # false for an anchor that was heard but whose position is not known
geometry_msgs/Point position  # m, world frame; zero unless surveyed
uint64 used                   # ranges that updated the estimate
uint64 rejected               # outliers, and ranges dropped for any reason
float64 bias                  # m, this anchor's own, on top of FilterState.range_bias
float64 bias_sigma            # m
float64 residual              # m, measured less predicted, of the newest range
float64 age                   # s since the newest range; infinite before the first, and after 30 s
bool suspect                  # it keeps disagreeing with the others, and is left out
