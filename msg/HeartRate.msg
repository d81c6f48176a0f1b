# One reading of a heart-rate strap. NaN means not measured.
std_msgs/Header header
float64 heart_rate_bpm
float64[] rr_s  # beat-to-beat intervals since the last message, oldest first
bool contact true  # false only when the strap reports that it has lost the skin
