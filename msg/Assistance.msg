# How much a robot should help.
std_msgs/Header header
float64 level  # 0 to 1
