# How the readings of one optional sensor have fared.

string name       # height, pressure or magnetic
string state      # "in use", "waiting" (for what it needs to learn first), "set aside", "silent" or "off"
uint64 used       # readings that updated the estimate
uint64 rejected   # outliers, repeats, and readings dropped for any reason
float64 residual  # of the newest reading, measured less predicted: m of height, or for magnetic rad of heading
float64 sigma     # that the residual should have
float64 age       # s since the newest reading
