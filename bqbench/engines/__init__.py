"""The seam between a study and the numerics: a task goes in, rows come out."""
