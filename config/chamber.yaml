# A simulated subject who cycles now and then in a room calorimeter. Try it with --duration 14400 --speed 1000.
# For a real room, put what publishes chamber/air in the simulator's place, and state the room's volume.
format: 1
nodes:
  simulator:
    parameters:
      activity: cycling  # or rest; or injection, a known gas in an empty room
      sensors: [chamber/air]
      room_volume_l: 25000
  chamber:
    parameters:
      volume_l: 25000
