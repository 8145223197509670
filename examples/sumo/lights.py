"""Drives the lights of a SUMO network from a faulty controller, with and without an enforcer.

usage: lights.py CONFIG.sumocfg [PLOT.svg]
"""

import random
import sys
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import denforce
import libsumo
import matplotlib.pyplot as plt
import sumolib

SECONDS = 3600
# SUMO's letters: red, yellow, a green that must yield, and a green that need not.
ASPECTS = {"r": "red", "y": "yellow", "g": "yielding", "G": "priority"}
LETTERS = {aspect: letter for letter, aspect in ASPECTS.items()}


@dataclass
class Junction:
    name: str
    phases: list[tuple[str, int]]
    foes: list[tuple[int, int]]


@dataclass
class Tally:
    """Counted from what SUMO says that it shows, with no help from denforce. Each list has a total for each second."""

    conflicts: list[int] = field(default_factory=lambda: [0])
    skips: list[int] = field(default_factory=lambda: [0])
    arrived: int = 0

    def add(self, junctions: list[Junction], before: list[str], now: list[str]) -> None:
        shown = list(zip(junctions, before, now, strict=True))
        self.conflicts.append(
            self.conflicts[-1] + sum(new[a] == new[b] == "G" for junction, _, new in shown for a, b in junction.foes)
        )
        self.skips.append(
            self.skips[-1] + sum(a in "gG" and b == "r" for _, old, new in shown for a, b in zip(old, new, strict=True))
        )


def read_junctions(config: Path) -> list[Junction]:
    (entry,) = ElementTree.parse(config).iter("net-file")
    junctions = []
    for lights in sumolib.net.readNet(str(config.parent / entry.attrib["value"]), withPrograms=True).getTrafficLights():
        phases = [(phase.state, int(phase.duration)) for phase in next(iter(lights.getPrograms().values())).getPhases()]
        links = [
            link
            for lane, _, _ in lights.getConnections()
            for link in lane.getOutgoing()
            if link.getTLSID() == lights.getID()
        ]
        crossing = {
            (a.getTLLinkIndex(), b.getTLLinkIndex())
            for a in links
            for b in links
            if a.getJunction() is b.getJunction()
            and a.getJunction().areFoes(a.getJunctionIndex(), b.getJunctionIndex())
        }
        # Streams that merge are foes too, and the city's own plan shows some of them green together.
        foes = sorted(
            (a, b) for a, b in crossing if a < b and not any(state[a] == state[b] == "G" for state, _ in phases)
        )
        junctions.append(Junction(lights.getID(), phases, foes))
    return junctions


def spec_for(junctions: list[Junction]) -> denforce.Spec:
    lines = ['period = "1s"', """let."is_green(l)" = 'l = yielding | l = priority'"""]
    for j, junction in enumerate(junctions):
        lines += [
            f'components.j{j}.outputs."j{j}[0 to {len(junction.phases[0][0]) - 1}]" = {list(ASPECTS.values())}',
            f"let.foes{j} = {[list(pair) for pair in junction.foes]}",
            f'rules.conflict{j} = "all(f in foes{j}: G !(j{j}[f[0]] = priority & j{j}[f[1]] = priority))"',
            f'rules.yellow{j} = "all(l in j{j}: G(is_green(l) -> G[1,3s] l != red))"',
        ]
    return denforce.Spec.parse("\n".join(lines))


def faulty_controller(junction: Junction, rng: random.Random) -> Iterator[str]:
    """The junction's own plan, but it skips some yellow phases, and now and then a lamp sticks at green."""
    while True:
        for state, seconds in junction.phases:
            if "y" in state and rng.random() < 0.2:
                continue
            stuck = rng.randrange(len(state))
            yield from [state[:stuck] + "G" + state[stuck + 1 :] if rng.random() < 0.2 else state] * seconds


def simulate(config: Path, junctions: list[Junction], enforcer: denforce.Enforcer | None) -> Tally:
    libsumo.start(["sumo", "-c", str(config), "--seed", "1", "--no-warnings", "--no-step-log"])
    controllers = [faulty_controller(junction, random.Random(j)) for j, junction in enumerate(junctions)]
    tally, shown = Tally(), ["r" * len(junction.phases[0][0]) for junction in junctions]
    for _ in range(SECONDS):
        states = [next(controller) for controller in controllers]
        if enforcer:
            proposed = {
                f"j{j}[{i}]": ASPECTS[letter] for j, state in enumerate(states) for i, letter in enumerate(state)
            }
            emitted = enforcer.step(proposed).emitted
            states = [
                "".join(LETTERS[str(emitted[f"j{j}[{i}]"])] for i in range(len(state)))
                for j, state in enumerate(states)
            ]
        for junction, state in zip(junctions, states, strict=True):
            libsumo.trafficlight.setRedYellowGreenState(junction.name, state)
        libsumo.simulationStep()
        before, shown = shown, [libsumo.trafficlight.getRedYellowGreenState(junction.name) for junction in junctions]
        tally.add(junctions, before, shown)
        tally.arrived += libsumo.simulation.getArrivedNumber()
    libsumo.close()
    return tally


def plot(tallies: dict[str, Tally], path: str) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "lights"})
    figure, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
    for (label, tally), colour in zip(tallies.items(), ["#d9480f", "#1f66d0"], strict=True):
        for axis, totals in zip(axes, [tally.conflicts, tally.skips], strict=True):
            axis.plot(range(SECONDS // 60 + 1), totals[::60], color=colour, label=label, linewidth=2)
    for axis, title in zip(axes, ["Conflicting greens, in pair-seconds", "Skipped yellows"], strict=True):
        axis.set(title=title, xlabel="minutes")
    axes[0].legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    config = Path(sys.argv[1])
    junctions = read_junctions(config)
    tallies = {
        "without the enforcer": simulate(config, junctions, None),
        "with it": simulate(config, junctions, denforce.Enforcer(spec_for(junctions))),
    }
    for label, tally in tallies.items():
        print(
            f"{label}: {tally.conflicts[-1]} conflicting greens, "
            f"{tally.skips[-1]} skipped yellows, {tally.arrived} trips finished"
        )
    if len(sys.argv) == 3:
        plot(tallies, sys.argv[2])


if __name__ == "__main__":
    main()
