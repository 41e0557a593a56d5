# Does random's kink near N = 18 vanish when each integrand has its own design?
name: kink
engine: native
kernels: [brownian, matern12, matern32, matern52, se]
samplers:
  - random
  - {name: random, label: random-each, shared: false}
families:
  - {name: fourier, count: 200, budgets: 1..30}
