# The polynomial and cyclic kernels and a sum, on integrands that suit them and on others.
name: kernels
engine: native
kernels:
  - auto
  - {name: polynomial, degree: 12}
  - {name: cyclic, label: cyclic-given, period: 0.137}
  - {name: cyclic, label: cyclic-fitted}
  - {name: sum, label: se+cyclic, of: [se, cyclic]}
samplers: [{name: lhs, shared: false}]
count: 30
budgets: [48]
families:
  - {name: seasonal, label: cycles}
  - {name: seasonal, label: cycles+drift, drift: 1}
  - genz_corner_peak
  - genz_continuous
