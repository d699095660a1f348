"""Where the fields live.

- `grid` is what a user describes: the box, its cells, its sides and its obstacles.
- `sampling` turns a user's number, array or function into values at the cells.
- `slab` is one MPI rank's rows of any array of cells, with its ghost cells. Multigrid has one on each level.
- `domain` is the slab of the user's grid, and adds its spacing, the rules of its sides and its cut cells.
"""
