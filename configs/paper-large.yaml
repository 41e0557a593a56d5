# The survey's grid with 1,000 integrands, each with random nodes of its own: 2,400,000 runs.
name: paper-large
engine: native
seed: 0
kernels: [brownian, matern12, matern32, matern52, se]
samplers:
  - {name: random, shared: false}
  - {name: lhs, shared: false}
  - sobol
  - legendre
  - {name: ivr, initial: {name: random, shared: false}}
  - {name: random, label: random-shared}    # the survey's one draw, which its claim of a kink is about
families:
  - {name: fourier, count: 1000, budgets: 1..30}
  - {name: brownian_paths, count: 1000, budgets: 1..50}
