# Oxygen uptake and carbon dioxide output, STPD. NaN means not measured.
std_msgs/Header header
float64 vo2_ml_min
float64 vco2_ml_min

# Estimators fill in the rest. From a cart, it is not read.
bool valid true
float64 vo2_sd_ml_min
float64 vco2_sd_ml_min
float64 rq
float64 rq_sd
float64 energy_kcal_min
float64 energy_sd_kcal_min
float64 total_energy_kcal  # since the start, without gaps
