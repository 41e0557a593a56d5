# The least mean over one to three settings, with 10 and 20 evaluations for each dimension.
name: optimum
engine: native
methods: [knowledge_gradient]
count: 5
families:
  - {name: optimum_two_wells, label: two_wells, settings: 1, inputs: 2, budgets: [30, 60]}
  - {name: optimum_newsvendor, label: newsvendor, settings: 2, inputs: 2, budgets: [40, 80]}
  - {name: optimum_waves, label: waves, settings: 2, inputs: 3, budgets: [50, 100]}
  - {name: optimum_exponentials, label: exponentials, settings: 3, inputs: 5, budgets: [80, 160]}
