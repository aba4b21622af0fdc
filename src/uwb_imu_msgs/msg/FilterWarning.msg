# Something that is wrong now.

string key   # stable, for programs
string text  # one line with the cause and the cure
