# Does the floor of se + legendre move with the nugget?
name: nugget
engine: native
kernels: [se]
samplers: [legendre]
inference:                  # the nugget is relative to σ²
  - {label: "1e-6", nugget: 1e-6}
  - {label: "1e-8", nugget: 1e-8}
  - {label: "1e-10", nugget: 1e-10}
  - {label: "1e-12", nugget: 1e-12}
  - {label: "1e-14", nugget: 1e-14}
families:
  - {name: fourier, count: 50, budgets: 1..50}
