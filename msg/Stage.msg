# Where a protocol is.
std_msgs/Header header
string protocol
string state  # waiting, running, paused, finished or stopped
uint32 number  # from 1; 0 before the start
uint32 count
string name
string prompt  # for the subject
float64 remaining_s  # of this stage
string quantity  # for the controller to hold: heart_rate_bpm, vo2_ml_min or energy_kcal_min; else empty
float64 target  # of the quantity; the middle of a band
float64 low  # the band, or NaN
float64 high
