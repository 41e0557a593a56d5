# A differential equation at three resolutions, with sound and with misleading coarse levels. A budget is a cost.
name: levels
engine: native
methods: [multilevel, multi_source, adaptive]    # adaptive spends it all on the finest level
baselines: [multilevel_monte_carlo]
families:
  - {name: pendulum, count: 40, budgets: [2000, 4000]}
  - {name: pendulum, label: in, count: 20, budgets: [2000], sweep: {dim: [1, 3]}}
  - {name: pendulum, label: with, count: 20, budgets: [2000], sweep: {misleading: [unrelated, rippled, bump]}}
