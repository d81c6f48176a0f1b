# Keeps a simulation or replay in step with the nodes that it feeds.
# The source sends it on pace/tick, stamped with the run's time; each node returns it on pace/ack once it has caught up.
std_msgs/Header header
uint64 sequence
string node  # the sender
float64 elapsed_s  # run time since the start, which a looped replay does not set back
float64 speed  # run seconds per real second, as asked for
bool last  # no more samples will come
