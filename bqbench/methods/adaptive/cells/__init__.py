"""The adaptive method in several dimensions, where limits are infinite or the user has marked `points`.

1. The points cut the domain into *cells* (`layout`), whose integrals are summed (`split`). Without any
   points, it is one cell.
2. A cell first evaluates *scouts*, which are nodes that only look around (`scouts`). Beside a point they
   close in on it. Where limits are infinite, they climb to the top of |f| (`climb`) and spread around it.
   They also close in on each *origin*, where the search starts, and follow the tails.
3. The scouts' values give a *frame*, which is a change of variables that makes f nearly flat (`fit`).
4. The method of the package `cube` integrates f in that frame (`run`). It is told a scout's value only if
   that contradicts its model, since scouts are not evenly spread.

`constants` holds every tuning number.
"""
