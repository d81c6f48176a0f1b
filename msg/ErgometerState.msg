# What a cycle ergometer or treadmill is doing. NaN means not measured.
std_msgs/Header header
float64 power_w
float64 cadence_rpm
float64 speed_km_h
float64 grade_pct
float64 stair_direction  # 1 going up, -1 going down, 0 otherwise
