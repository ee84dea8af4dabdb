"""`noise="fit"`: phases, weights and noise parameters, fitted together.

The compiled fit searches for phases at fixed noise. `search` takes its proposals to the joint
maximum by `ascent`, on the likelihood of one of the `families` of noise.
"""
