# A target for a cycle ergometer or treadmill. NaN leaves that target as it is.
std_msgs/Header header
float64 power_w
float64 speed_km_h
float64 grade_pct
