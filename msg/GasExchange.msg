# Oxygen uptake and carbon dioxide output, STPD. NaN means not measured.
std_msgs/Header header
float64 vo2_ml_min
float64 vco2_ml_min
