# The paper's experiment with resampling alone as a third mode, to tell its effect from the time stamp's.
# Run into the folder of `paper`, it computes only the new mode.
data:
  path: builtin:asset-classes
  start: 1990-01
  end: 2009-12
algorithms: [nsga2, spea2, smpso, gde3]
modes: [standard, resampled, timestamped]
seeds: 20
