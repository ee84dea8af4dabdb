"""The numerical results of E. van den Berg, Quantum 5, 469 (2021), redone over the public API.

Each `figure*.py` and `table*.py` declares its studies and quotes the published figures. Those that
the paper only draws are summaries of the 20 trials stored with its program, at
github.com/ewoutvandenberg/Quantum-phase-estimation.
"""
