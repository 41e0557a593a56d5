# Two related outputs with nodes of their own, fitted together and apart. Each gets half of the budget.
name: outputs
engine: native
methods: [{name: multi_output, label: coupled}, {name: multi_output, label: separate, coupled: false}]
count: 50
families:
  - {name: related_outputs, label: 1d, dim: 1, frequency: 12, budgets: [16, 24], sweep: {correlation: [0, 0.9, 0.99, 0.999]}}
  - {name: related_outputs, label: 2d, dim: 2, budgets: [40, 80], sweep: {correlation: [0, 0.9, 0.99, 0.999]}}
