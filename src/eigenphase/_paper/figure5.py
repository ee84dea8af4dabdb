"""Figure 5: decoherence, and read-out errors in a five-bit QFT. Panel (c) is a circuit diagram."""

import eigenphase as ep
from eigenphase import Adaptive, AdaptiveCyclic, Cyclic
from eigenphase._paper.curves import ONE, THREE, Curve, mixed, normal, run_curves, single, terms_of
from eigenphase._paper.lab import Lab
from eigenphase._paper.sheet import BLUE, GREEN, ORANGE, PURPLE, RED, SKY, Sheet

_DECOHERENCE = ep.Noise(k_err=100)
_DECOHERING_ONE = (
    single(Cyclic(1), mixed(1), (1.1e-2, 1.3e-3, 20), GREEN),
    single(Cyclic(50), mixed(1), (6.4e-4, 3.5e-5, 20), PURPLE),
    single(AdaptiveCyclic(50), mixed(1), (6.2e-4, 5.2e-5, 20), BLUE),
    single(Adaptive(50), mixed(1), (3.4e-4, 2.5e-5, 20), ORANGE),
    single(Cyclic(1), normal(1), (1.4e-2, 1.3e-3, 20), GREEN),
    single(Cyclic(50), normal(1), (0.62, 0.54, 2), PURPLE),
    single(AdaptiveCyclic(50), normal(1), (3.6e-4, 3.4e-5, 20), BLUE),
    single(Adaptive(50), normal(1), (3.5e-4, 3.1e-5, 19), ORANGE),
)
_DECOHERING_THREE = (
    single(Cyclic(20), mixed(3), (5.8e-3, 5.4e-4, 20), BLUE),
    single(Cyclic(50), mixed(3), (5.4e-3, 4.7e-4, 14), ORANGE),
    single(Cyclic(100), mixed(3), (0.61, 0.17, 10), PURPLE),
    single(Cyclic(100), mixed(3, terms=1000), (2.0e-3, 1.8e-4, 19), GREEN),
    single(AdaptiveCyclic(50), mixed(3), (2.6e-3, 3.2e-4, 19)),
    single(Adaptive(10), mixed(3), (0.98, 1.2, 0)),
    single(Adaptive(20), mixed(3), (0.90, 1.2, 0)),
)


def _qft(
    percent: int, method: ep.Method, published: tuple[float, float, int], colour: str | None = None
) -> Curve:
    label = f"{method.representation.title()}, {percent}% flips{terms_of(method)}"
    return Curve(label, ep.QFT(5), method, published, colour, ep.Noise(readout=percent / 100))


_QFT_ONE = (
    _qft(0, mixed(1), (2.7e-4, 3.6e-5, 20), BLUE),
    _qft(20, mixed(1), (4.6e-4, 4.2e-5, 20), GREEN),
    _qft(40, mixed(1), (1.3e-3, 9.4e-5, 19), SKY),
    _qft(45, mixed(1), (4.5e-3, 2.1e-4, 20), ORANGE),
    _qft(48, mixed(1), (7.8e-2, 1.0e-3, 19), PURPLE),
    _qft(0, normal(1), (2.8e-4, 3.6e-5, 19), BLUE),
    _qft(20, normal(1), (5.7e-4, 4.7e-5, 18), GREEN),
    _qft(26, normal(1), (2.0, 1.3e-4, 15), RED),
    _qft(30, normal(1), (2.9, 0.39, 1)),
)
_QFT_THREE = (
    _qft(0, mixed(3), (1.3e-3, 1.6e-4, 17), BLUE),
    _qft(8, mixed(3, terms=1000), (2.1e-3, 2.0e-4, 19), GREEN),
    _qft(30, mixed(3, terms=1000), (6.6e-2, 7.2e-2, 8), ORANGE),
    _qft(30, mixed(3, terms=2000), (6.6e-2, 2.5e-3, 12), PURPLE),
    _qft(0, normal(3), (7.1e-2, 7.1e-2, 9), BLUE),
    _qft(8, normal(3), (3.2e-3, 2.8e-4, 11), GREEN),
    _qft(10, normal(3), (3.6e-2, 3.4e-2, 10)),
    _qft(15, normal(3), (1.0, 1.0, 3)),
)


def fig5ab(lab: Lab) -> Sheet:
    sheet = Sheet("ab")
    for panel, truth, curves, trials in (
        ("a", ONE, _DECOHERING_ONE, 64),
        ("b", THREE, _DECOHERING_THREE, 32),
    ):
        noisy = [curve._replace(noise=_DECOHERENCE) for curve in curves]
        run_curves(lab, sheet, panel, truth, noisy, trials=trials)
    return sheet


def fig5de(lab: Lab) -> Sheet:
    sheet = Sheet("de")
    run_curves(lab, sheet, "d", ONE, _QFT_ONE, trials=32)
    run_curves(lab, sheet, "e", THREE, _QFT_THREE, trials=20)
    return sheet
