"""The adaptive method in two or more dimensions.

1. The domain is mapped to the unit cube (`data`), which is cut into *boxes* by halving (`box`, `partition`).
2. The nodes in a box continue one scrambled Sobol' sequence, so they stay evenly spread (`sobol_in_box`).
   Where it does better, each is chosen to lower the integral's posterior variance (`posterior`).
3. Each box fits Gaussian processes with several kernels to its own values (`prior`, `fit`, `posterior`), and
   to their logarithms if they have one sign (`choice`). A box is *analytic* if the smoothest kernel clearly
   fits best.
4. A node's *residual* is its value less the prediction from the other nodes. The *jackknife* turns these
   into the error of each process's integral (`estimates`, `grids`), and the box mixes them (`model`).
5. Residuals cannot show what no node has met, so a box's error is raised if it mispredicts a neighbour's
   nodes, if f grows like a power towards a point or towards the boundary (`singularities`), or if f steps
   in other boxes. Nodes that a user brings may be noisy, and may leave parts of the measure empty (`gaps`).
6. Each *round* splits the boxes that gain by it, and adds nodes to those with most of the variance (`run`).
7. The boxes are summed to a Student-t belief (`belief`), which warns if f is not resolved (`unresolved`).

The boxes' models also give whole functions (`draws`) and leave-one-out predictions (`left_out`).

Very many rows of a table, or nodes of a design (`design_run`), fill as many boxes, so their cost is linear
(`many_boxes`).

A discrete axis is modelled in its level's coordinate, and is never halved (`levels`). If all axes are
discrete, there is one box, whose nodes are distinct and may give the exact sum (`sums`).

`constants` holds every tuning number. Journals are matched by their exact nodes, and for a smooth f even
the rounding in a fit decides the nodes. Reordering the arithmetic here can thus cost users their journals.
"""
