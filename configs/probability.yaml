# Probabilities of failure from 1e-2 to 1e-7, by active kriging and by sampling the indicator of failure.
name: probability
engine: native
methods: [active_kriging]
baselines: [rqmc]
count: 5
families:
  - name: failure_regions
    budgets: [40, 80, 160]
    sweep: {dim: [2, 6], regions: [1, 3]}
