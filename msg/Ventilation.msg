# One breath, stamped at its peak. NaN means not measured.
std_msgs/Header header
float64 ventilation_l_min  # BTPS
float64 breath_rate_per_min
float64 tidal_volume_l  # BTPS
