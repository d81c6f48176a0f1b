# The power that the body spends beside pedalling, and the gas exchange that goes with it (STPD).
std_msgs/Header header
bool valid
float64 basal_power_w  # in pedal watts, as in Chorin et al.
float64 basal_power_sd_w
float64 basal_metabolic_power_w  # the same, as the body spends it
float64 vo2_ml_min
float64 vco2_ml_min
float64 rq
float64 anaerobic_fraction  # 0 to 1
