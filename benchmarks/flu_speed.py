"""The simulator's speed and memory, beside Starsim and Covasim at a million people.

The peers are installed from PyPI into build/peers on first use, or run with the Python in $EPIBERG_PEERS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
from flu_peers import DAYS, PEOPLE
from measuring import EPIBERG, best_of, report, run_process

from epiberg.flu import Simulator

TAIWAN = 23_162_123


def peers_python():
    if given := os.environ.get("EPIBERG_PEERS"):
        return given
    python = Path(__file__).parents[1] / "build" / "peers" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "starsim", "covasim"], check=True)
    return python


def simulation(people):
    """Seconds and attack rate, with population and compilation left out, as the peers' set-up is."""
    simulator = Simulator(people=people)

    def run():
        return int(simulator.simulate(jax.random.key(0), simulator.parameters).infections.sum())

    attack_rate = run() / people
    return best_of(2, run), attack_rate


def main():
    pace, python = {}, peers_python()
    for peer in ("starsim", "covasim"):
        _, memory, output = run_process([python, Path(__file__).with_name("flu_peers.py"), peer])
        seconds, attack_rate = map(float, output.split()[-2:])
        pace[peer] = PEOPLE * DAYS / seconds
        report(
            f"{peer}, 1,000,000 people, {attack_rate:.0%} infected: simulation, memory",
            f"{seconds:.1f} s, {memory:.1f} GB",
        )

    # Whole commands come first: a child's peak memory is counted from its parent's at the fork.
    commands = {}
    for people in (TAIWAN // 100, TAIWAN // 10, TAIWAN):
        with tempfile.TemporaryDirectory() as scratch:
            command = [EPIBERG, "flu", "run", "--people", people, "--quiet", "--out", f"{scratch}/out"]
            (commands[people], memory, _), (cached, *_) = (
                run_process(command, f"{scratch}/cache") for _ in range(2)
            )
        report(
            f"{people:,} people: whole command cold, cached; memory",
            f"{commands[people]:.1f} s, {cached:.1f} s; {memory:.1f} GB",
            "3 GB",
        )
    for people in sorted([PEOPLE, *commands]):
        seconds, attack_rate = simulation(people)
        report(f"{people:,} people, {attack_rate:.0%} infected: simulation", f"{seconds:.2f} s")
        ratios = " and ".join(f"{people * DAYS / seconds / theirs:.0f}" for theirs in pace.values())
        report("  person-days a second, over Starsim's and Covasim's", ratios, "at least 50")
    report(
        "The whole country's command from cold, over Starsim's simulation",
        f"{TAIWAN * DAYS / commands[TAIWAN] / pace['starsim']:.0f}",
        "at least 20",
    )


if __name__ == "__main__":
    main()
