# Does a longer or a larger search change what the time stamp gives?
# See `stats --table sweep` and docs/evidence/reproduction.md.
data:
  path: builtin:asset-classes
  start: 1990-01
  end: 2009-12
window: {size: 120, step: 5}
algorithms:
  - {name: nsga2, sweep: {generations: [30, 100, 300, 1000], population: [50, 200, 800]}}
modes: [standard, timestamped]
seeds: 2
metrics: {trace_every: 10}
