# Squats and sit-to-stands from one IMU on the lower back: any that publishes imu/data_raw.
format: 1
nodes:
  posture:
simulation:  # with --simulate
  simulator: {subject: patient, activity: squats, sensors: [imu/data_raw]}
