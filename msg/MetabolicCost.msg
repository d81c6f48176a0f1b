# The energy expenditure at which the condition since the last event will settle.
std_msgs/Header header
bool valid
float64 cost_w
float64 cost_sd_w
float64 elapsed_s  # since the event
bool settled  # the trial is over, and this is its result
string condition  # the event's note
