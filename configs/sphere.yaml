# Illumination integrals on the sphere.
name: sphere
engine: native
kernels: [auto]
samplers: [fibonacci, {name: random, shared: false}]
inference: [{label: ml}, {label: jackknife, fit: jackknife}]
baselines: [monte_carlo]
count: 50
budgets: [32, 128]
families:
  - {name: illumination, sweep: {surface: [matte, glossy]}}
