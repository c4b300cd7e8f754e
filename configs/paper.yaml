# The experiment of García et al. (2012), Table 2: 120 windows × 4 algorithms × 2 modes × 20 seeds = 19,200 jobs.
data:
  path: builtin:asset-classes
  start: 1990-01
  end: 2009-12
window: {size: 120, step: 1}
algorithms: [nsga2, spea2, smpso, gde3]
modes: [standard, timestamped]
population: 200
generations: 300
constraints: {min_assets: 2, max_assets: 6, min_weight: 0.1, max_weight: 0.8}
seeds: 20
metrics: {scenarios: 500, worst: 5}
