"""The asv suite. Every `setup` compiles what its benchmark needs."""

import numpy as np

import eigenphase as ep

from . import counts, fits, hot_kernels, probes
from .studies import STUDIES
from .workloads import WORKLOADS


def _compile() -> None:
    exec(probes.SMALL_STUDY)


def _skip_first_release() -> None:
    if not hasattr(ep, "Schedule"):
        raise NotImplementedError


class _Kernel:
    param_names = ("size",)

    def setup(self, size):
        _skip_first_release()
        self.job = type(self).make(size)

    def time_kernel(self, size):
        self.job()


class Expansion(_Kernel):
    make = hot_kernels.expansion
    params = hot_kernels.SIZES[make]


class FourierUpdate(_Kernel):
    make = hot_kernels.fourier_update
    params = hot_kernels.SIZES[make]


class NormalUpdate(_Kernel):
    make = hot_kernels.normal_update
    params = hot_kernels.SIZES[make]


class WeightSolve(_Kernel):
    make = hot_kernels.weight_solve
    params = hot_kernels.SIZES[make]


class Workloads:
    """One group of lanes, or less, for 10^6 experiments on one core."""

    params, param_names = list(WORKLOADS), ("workload",)
    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup(self, name):
        _compile()
        self.study = WORKLOADS[name].study(trials=WORKLOADS[name].trials // 4)

    def time_study(self, name):
        self.study.run(threads=1, progress=False)


class Studies:
    """Off the paper's path, on one core."""

    params, param_names = list(STUDIES), ("study",)
    number, repeat, rounds, warmup_time = 1, 5, 1, 0

    def setup(self, name):
        _compile()

    def time_study(self, name):
        STUDIES[name].run(threads=1, progress=False)


class Counts:
    params, param_names = [10**6, 10**12], ("experiments",)

    def setup(self, experiments):
        _skip_first_release()
        counts.study(1).run(progress=False)

    def time_study(self, experiments):
        counts.study(1024, experiments).run(threads=1, progress=False)


class Designs:
    params, param_names = ["heisenberg", "robust"], ("design",)

    def setup(self, name):
        _skip_first_release()
        _compile()
        design = ep.Heisenberg(4096) if name == "heisenberg" else ep.Schedule.robust(4096)
        self.study = ep.Study(ep.Spectrum([2.0]), design, trials=2048)

    def time_study(self, name):
        self.study.run(threads=1, progress=False)


class Backend:
    def setup(self):
        _skip_first_release()
        self.job = probes.hosted(WORKLOADS["three"].study(500, 256))

    def time_update_filters(self):
        self.job()


class ShortTrials:
    def setup(self):
        _compile()

    def time_study(self):
        WORKLOADS["one"].study(1000, 10_000).run(threads=1, progress=False)


class Estimator:
    def setup(self):
        self.study = WORKLOADS["three"].study(10_000)
        self.shots, self.listed = probes.shots_of(self.study), probes.listed_shots(self.study)
        probes.one_by_one(self.study.method, self.listed[:1])

    def time_one_by_one(self):
        probes.one_by_one(self.study.method, self.listed)

    def time_batch(self):
        ep.Estimator(self.study.method, trials=self.study.trials).update(*self.shots)


class Fits:
    """One call of `ep.fit`."""

    params, param_names = list(fits.CASES), ("case",)
    number, repeat, rounds, warmup_time = 1, (1, 9, 5.0), 1, 0

    def setup(self, name):
        if name in fits.RECENT:
            _skip_first_release()  # It refuses these, or takes minutes.
        self.job = fits.job(name)

    def time_fit(self, name):
        self.job()


class Memory:
    params, param_names = [10**6, 10**7], ("experiments",)

    def setup_cache(self):
        _compile()  # In another process, so that the compiler's memory is not counted.

    def peakmem_study(self, experiments):
        WORKLOADS["three"].study(experiments, 16).run(threads=1, progress=False)


class Start:
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self):
        _compile()

    def timeraw_small_study(self):
        return probes.SMALL_STUDY

    def timeraw_first_run(self):
        return probes.FIRST_RUN

    def timeraw_command_line(self):
        return "import eigenphase.__main__"


class Accuracy:
    params, param_names = ["one", "three", "rounds", "decoherence", "qft"], ("workload",)
    unit = "RMS error / bound"

    def track_error(self, name):
        study = WORKLOADS[name].study(30_000, 512)
        bound = ep.cramer_rao(study.truth, study.design, study.noise, experiments=study.experiments)
        return float(np.sqrt(np.mean((study.run(progress=False).errors / bound) ** 2)))
