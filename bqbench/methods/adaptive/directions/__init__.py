"""The adaptive method in many dimensions, where f often varies mostly along a few directions.

1. Each continuous axis is mapped to its *normal score*, so that the measure is N(0, I) and any orthonormal
   directions give independent normal *projections*.
2. A *ridge function* is a function of those projections alone, which is called its *profile* (`profile`).
   Least squares turn the directions towards the values (`ridge`).
3. Directions are added for as long as they predict left-out nodes better (`search`). One further projection
   may be the *radius*, the distance from their span, which stands for many slight curvatures at once.
4. The ridge function is integrated exactly, and the boxes of `cube` model what it leaves (`model`).
5. That model is used only if its error is clearly below that of the boxes alone (`choice`).

The boxes alone choose the nodes, so nothing here can cost a user a journal.
"""
