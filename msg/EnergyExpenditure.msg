# Energy expenditure, and the gas exchange behind it (STPD). NaN means not known.
std_msgs/Header header
bool valid
float64 vo2_ml_min
float64 vco2_ml_min
float64 rer
float64 energy_kcal_min
float64 energy_sd_kcal_min
float64 energy_w
float64 total_energy_kcal  # since the start, without gaps
float64 vo2_sd_ml_min
float64 mets  # multiples of 3.5 mL/min of oxygen per kilogram
float64 fat_g_min  # oxidised; NaN where the RER makes it meaningless
float64 carbohydrate_g_min
