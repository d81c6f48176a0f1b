# An FTMS treadmill and a heart-rate strap. `ergolab scan` prints each device's address.
format: 1
nodes:
  strap:
  treadmill:  # only read, until you state max_speed_km_h
  energy:
  response:
simulation:  # with --simulate
  simulator: {activity: treadmill, sensors: [heart_rate, ergometer/state]}
