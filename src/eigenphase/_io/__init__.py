"""Other people's formats: files of measured data, study files and Qiskit."""
