# Means under a curved density that the kernel knows only by its score.
name: stein
engine: native
kernels: [stein]
samplers: [{name: random, shared: false}]
baselines: [monte_carlo]
count: 40
budgets: [100, 400]
families:
  - {name: banana, sweep: {dim: [2, 4, 10]}}
  - {name: banana, label: fast-wave, frequency: 4}
