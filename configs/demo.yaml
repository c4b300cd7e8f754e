# The paper's experiment in small: every fifth window, and two seeds. All else is at its default.
data:
  path: builtin:asset-classes
  start: 1990-01
  end: 2009-12
window: {size: 120, step: 5}
algorithms: [nsga2, spea2, smpso, gde3]
modes: [standard, timestamped]
seeds: 2
