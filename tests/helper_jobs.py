"""Jobs for the helper process, which cannot import a module of tests."""

import time

from study_tools import PATIENCE

from eigenphase._simd import cache


def toy():
    return cache.KernelCache(cache.unwritable)


def write_toy():
    time.sleep(0.2)
    toy().write("target", b"code")


def hang():
    time.sleep(PATIENCE)


def fail():
    raise RuntimeError("the job went wrong")
