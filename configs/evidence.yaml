# The two methods for a model's evidence, with 25(d + 2) and 50(d + 2) evaluations.
name: evidence
engine: native
methods: [vbmc, basq]
baselines: [monte_carlo]
count: 5
families:
  - name: model_evidence
    label: 2d
    dim: 2
    budgets: [100, 200]
    sweep: {shape: [narrow, curved, heavy_tailed, two_modes, regression, decay]}
  - name: model_evidence
    label: 6d
    dim: 6
    budgets: [200, 400]
    sweep: {shape: [narrow, curved, heavy_tailed, two_modes, regression, decay]}
  - name: model_evidence
    label: 10d
    dim: 10
    budgets: [300, 600]
    sweep: {shape: [narrow, curved, heavy_tailed, two_modes, regression, decay]}
