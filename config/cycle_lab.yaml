# An FTMS cycle ergometer and a heart-rate strap. `ergolab scan` prints each device's address.
format: 1
nodes:
  strap:
  bike:  # only read, until you state max_power_w
  energy:
  response:
simulation:  # with --simulate
  simulator: {activity: cycling, sensors: [heart_rate, ergometer/state]}
