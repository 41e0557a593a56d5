# A symmetry and the scalable solvers, on Keister's integral. Pairs that have no meaning are skipped.
name: structure
engine: native
kernels:
  - {name: matern52, isotropic: true}
  - {name: matern52, label: matern52-symmetric, isotropic: true, symmetry: sign_flips}
  - shift_invariant
samplers: [hermite, sparse_grid, {name: lattice, shared: false}]
inference:
  - {label: dense, solver: dense}
  - {label: kronecker, solver: kronecker}
  - {label: fft, solver: fft}
  - {label: symmetric, solver: symmetric}
families:
  - {name: keister, dim: 3, budgets: [25, 27, 32, 64, 69, 177, 216, 256, 441, 512, 1000, 1024, 1073]}
