# A race of five searches with equal budgets, on six problems from the built-in data. Then:
#   portfolio-robust stats results/race
#   portfolio-robust report results/race
window: {size: 120, step: 60, count: 3}
algorithms: [nsga2, spea2, smpso, gde3, {name: nsga2, label: nsga2-sparse, operators: sparse}]
modes: [standard]
population: 50
evaluations: 5000
seeds: 30
metrics: {scenarios: 20, trace_every: 5}
markets:
  asset-classes: {data: builtin:asset-classes}
  asset-classes-few: {data: builtin:asset-classes, constraints: {max_assets: 3}}
  asset-classes-free: {data: builtin:asset-classes, constraints: {min_assets: 1, max_assets: 8, min_weight: 0, max_weight: 1}}
  industries: {data: builtin:industries}
  industries-few: {data: builtin:industries, constraints: {max_assets: 3}}
  industries-capped: {data: builtin:industries, constraints: {min_weight: 5%, max_weight: 25%}}
