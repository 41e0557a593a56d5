# Is `kernel: auto` as good as the best single kernel, and do its intervals hold?
name: auto
engine: native
kernels: [auto, brownian, matern12, matern32, matern52, se]
samplers:
  - {name: random, shared: false}
  - {name: lhs, shared: false}
  - sobol
  - legendre
  - {name: ivr, initial: {name: random, shared: false}}
families:
  - {name: fourier, count: 50, budgets: 20..30}
  - {name: brownian_paths, count: 50, budgets: 20..50}
