"""Which release this is, and when this process imported it."""

from time import time

VERSION = "0.3.0"
IMPORTED = time()  # The kernel cache distrusts a source file that has changed since.
