# Illumination integrals on the sphere.
name: sphere
engine: native
kernels: [auto, matern12]
samplers: [fibonacci, {name: random, shared: false}]
baselines: [monte_carlo]
count: 50
budgets: [32, 128]
families:
  - {name: illumination, sweep: {surface: [matte, glossy]}}
