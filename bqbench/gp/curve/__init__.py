"""The default model of a measured curve: a Bayesian average over Matérn processes with a free level.

1. `data` holds the rows in standard units. Lengths are counted in *spacings*, the typical distance between
   nodes. Where the nodes crowd around one place, the rows are also tried along a logarithmic *axis*.
2. `process` is one candidate. The candidates differ in smoothness, length-scale and noise, in how their
   amplitude follows the density of the nodes, and in having `steps`, which are jumps of the level.
3. `search` finds the candidates with a high posterior probability, on a grid of their hyperparameters.
4. `corrections` adds the errors that a process's own posterior leaves out, some of which `detail` measures.
5. `fit` averages the corrected posteriors, in the user's units.
"""
