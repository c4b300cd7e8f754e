# Five searches on three of OR-Library's instances, with up to ten holdings. Put its files in examples/orlib/.
algorithms:
  - nsga2
  - {name: nsga2, label: blend, crossover: "operators.py:Blend"}
  - spea2
  - smpso
  - gde3
constraints: {min_assets: 1, max_assets: 10, min_weight: 1%, max_weight: 1}
population: 100
evaluations: 20000
seeds: 30
metrics: {trace_every: 10}
markets:
  hang-seng: {data: {moments: orlib/port1.txt, frontier: orlib/portef1.txt}}
  dax: {data: {moments: orlib/port2.txt, frontier: orlib/portef2.txt}}
  nikkei: {data: {moments: orlib/port5.txt, frontier: orlib/portef5.txt}}
