# One of the sufficient conditions for observability. They explain the verdict, and do not decide it.

string name         # C1 to C4 for the states, T1 to T3 for the time offset
string description
bool met            # the value is above the threshold
float64 value
float64 threshold
string unit
