# How many samples were dropped for one reason.

string reason
uint64 count
