# One squat or sit-to-stand, stamped at its end.
std_msgs/Header header
uint32 number  # from 1
float64 depth_m
float64 peak_trunk_pitch_rad
float64 peak_ankle_flexion_rad
float64 peak_knee_flexion_rad
float64 peak_hip_flexion_rad
float64 down_s
float64 up_s
float64 peak_speed_m_s  # on the way up
