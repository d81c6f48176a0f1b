# One raw sample of a chest belt.
std_msgs/Header header
float64 belt  # any unit; rises on breathing in
