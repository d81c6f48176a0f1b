# The air through a room calorimeter: flows at STPD, and fractions of dry air. NaN means not measured.
std_msgs/Header header
float64 flow_in_l_min  # a push room measures this one
float64 flow_out_l_min  # and a pull room this one
float64 o2_in_pct
float64 co2_in_pct
float64 o2_out_pct
float64 co2_out_pct
