# Replays the table or bag given with --input. Estimators that its columns cannot feed are left out.
format: 1
nodes:
  replay:
  posture:
  breathing:
  basal:
  energy:
