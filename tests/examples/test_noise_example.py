import runpy
from pathlib import Path

import pytest


def test_noise_lowers_the_kicked_ising_curve(tmp_path):
    pytest.importorskip("qiskit_aer")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "noisy_kicked_ising.py"))
    edges = example["heavy_hex"](7)
    assert (len(edges), max(map(max, edges))) == (144, 126)
    ideal, noisy = example["main"](rows=2, steps=1, points=3, output=tmp_path / "plot.png")
    assert ideal == pytest.approx([1, 0.5**0.5, 0], abs=1e-12)
    assert 0.9 < noisy[0] < 0.999
    assert (tmp_path / "plot.png").stat().st_size
