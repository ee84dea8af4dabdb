"""The hot kernels under pytest-benchmark: pytest benchmarks."""

from .hot_kernels import SIZES


def pytest_generate_tests(metafunc):
    # A hook, not a mark, so that asv can import this file where there is no pytest.
    metafunc.parametrize(("kernel", "size"), [(job, n) for job in SIZES for n in SIZES[job]])


def test_kernel(benchmark, kernel, size):
    benchmark.group = kernel.__name__
    benchmark(kernel(size))
