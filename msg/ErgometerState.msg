# What a cycle ergometer or treadmill is doing. NaN means not measured.
std_msgs/Header header
float64 power_w
float64 cadence_rpm
float64 speed_km_h
float64 grade_pct
float64 stair_direction  # 1 going up, -1 going down, 0 otherwise
float64 positive_power_w  # the person's work on a robot, 0 or more
float64 negative_power_w  # the robot's work on the person, 0 or more
