# The body in the sagittal plane. Angles and depth are 0 when standing, and grow into a squat.
std_msgs/Header header
bool valid
float64 trunk_pitch_rad
float64 ankle_flexion_rad
float64 knee_flexion_rad
float64 hip_flexion_rad
float64 depth_m
float64 depth_sd_m
uint32 repetitions  # so far
float64 depth_rate_m_s  # positive going down
