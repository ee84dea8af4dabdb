"""The functions of `eigenphase.plot`, one kind of picture a file."""
