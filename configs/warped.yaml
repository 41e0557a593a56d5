# Warped models of peaked likelihoods, beside the conjugate one.
name: warped
engine: native
kernels:
  - se
  - {name: se, label: wsabi-l, warp: square, moments: linearised}
  - {name: se, label: wsabi-m, warp: square, moments: matched}
  - {name: matern32, label: exp, warp: exp}    # a rough kernel, as log f has a crease between two peaks
samplers:
  - {name: sobol, scramble: true, shared: false}
  - {name: us, initial: {name: sobol, scramble: true, shared: false}, initial_n: 16}
inference:
  - {label: ml, fit: ml}
  - {label: cv, fit: cv}
count: 10
budgets: [20, 28, 40]
families:
  - {name: peaked_likelihood, label: one-peak-1d, peaks: 1, width: 0.1}
  - {name: peaked_likelihood, label: one-peak-2d, peaks: 1, width: 0.3, dim: 2}
  - {name: peaked_likelihood, label: two-peaks-2d, peaks: 2, width: 0.7, dim: 2}
