# A simulated subject who cycles and squats at once, so that every topic is live.
format: 1
nodes:
  simulator:
    parameters:
      subject: untrained  # or patient, athlete
      activity: both  # or rest, cycling, squats
  posture:
  basal:
  energy:
  response:
