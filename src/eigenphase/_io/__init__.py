"""Other people's formats: files of measured data, study files and Qiskit."""

# What the circuits of `eigenphase.qiskit` leave in their results.
REGISTER = "m"  # The classical register of the outcomes.
METADATA = "eigenphase"  # The entry of a circuit's metadata that holds its settings.
