# One time difference of arrival at a tag on the drone, as a length.

string tag          # ids are text, as in Range
string anchor_a
string anchor_b
float64 difference  # m: the distance to b less that to a
