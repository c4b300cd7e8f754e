# Does the gain hold with more assets? The paper's settings on a longer history; see docs/evidence/reproduction.md.
data:
  path: builtin:industries
  start: 1960-01
algorithms: [nsga2, spea2, smpso, gde3]
modes: [standard, timestamped]
seeds: 2
