import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_vqe_comes_close_to_the_ground_energy_from_above():
    found, exact = runpy.run_path(str(EXAMPLES / "vqe.py"))["main"](30)
    assert exact < found < 0.995 * exact


def test_the_transpilation_is_confirmed_and_the_fault_is_caught(capsys):
    runpy.run_path(str(EXAMPLES / "verified_transpilation.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "Equivalent: True" in printed and "Caught: " in printed
