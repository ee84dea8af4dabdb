"""The numerical results of E. van den Berg, Quantum 5, 469 (2021), as data, and one runner.

Each file in `records` is one item, which becomes a picture and a CSV file. It has a `title`, and
in `panels` a table for each panel, or for several that share their studies. A table's `kind`
names a function of this package, which gets a `Lab`, a `Sheet`, the letters of its panels and the
table's other keys. `axes` holds properties of matplotlib's axes.

Published figures that the paper only draws are summaries of the 20 trials stored with its program,
at github.com/ewoutvandenberg/Quantum-phase-estimation.
"""
