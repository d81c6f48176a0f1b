# Whether the machine may move.
std_msgs/Header header
bool tripped  # the safe state is commanded until a person resets
bool alarm  # the machine may not be obeying: use its own stop
string reason
