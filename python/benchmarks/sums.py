"""Times denforce and the MILP solver HiGHS on the same steps of a car park's chargers. It needs highspy.

Both find the least total change to the currents that the chargers ask for, and the run fails if their costs differ.
HiGHS needs no look-ahead: switching every charger off is always allowed, so no step can lead to a dead end.
denforce is timed from writing a row to reading its answer. HiGHS is timed on the solve alone, and is spared the
building of its model, the tie-break and the naming of the rules behind a correction.
"""

import argparse
import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import highspy

PHASES = (1, 2, 3)
LEAST_AMPS = 6
MOST_AMPS = 32
MOST_IMBALANCE = 20
REST_STEPS = 12


@dataclass
class Step:
    """One row: for each phase its house load and limit, and for each charger its plug and what it asks for."""

    house: list[int]
    limit: list[int]
    plugged: list[bool]
    asked: list[int]


@dataclass
class Answer:
    """What denforce made of a step."""

    amps: list[int]
    seconds: float


def chargers_on(phase: int, chargers: int) -> list[int]:
    """Every fifth charger draws on all phases, and the others take one phase each in turn."""
    return [index for index in range(chargers) if index % 5 == 4 or PHASES[index % 3] == phase]


def spec_text(chargers: int) -> str:
    wiring = [chargers_on(phase, chargers) for phase in PHASES]
    return f"""
[let]
wiring = {wiring}
"load(p)" = "sum(i in wiring[p - 1]: charger[i].amps)"

[components.phase]
for = "p in 1 to 3"
inputs = {{ house = "0 to 150", limit = "200 to 400" }}

[components.charger]
for = "i in 0 to {chargers - 1}"
inputs = ["plugged"]
outputs = {{ amps = "0 to {MOST_AMPS}" }}

[rules]
least_current = "all(c in charger: G(c.amps = 0 | c.amps >= {LEAST_AMPS}))"
plugged_in = "all(c in charger: G(!c.plugged -> c.amps = 0))"
supply = "all(p in 1 to 3: G(phase[p].house + load(p) <= phase[p].limit))"
balance = "all(p in 1 to 3: G(abs(load(p) - load(p % 3 + 1)) <= {MOST_IMBALANCE}))"
rest = "all(c in charger: G(fall(c.amps > 0) -> G[1,{REST_STEPS}] c.amps = 0))"
"""


def random_steps(chargers: int, count: int, seed: int) -> list[Step]:
    """Nine chargers in ten have a car at first, and now and then one comes or goes."""
    rng = random.Random(seed)
    plugged = [rng.random() < 0.9 for _ in range(chargers)]
    steps = []
    for _ in range(count):
        house = [rng.randint(0, 150) for _ in PHASES]
        limit = [rng.randint(200, 400) for _ in PHASES]
        asked = [rng.randint(16, MOST_AMPS) for _ in range(chargers)]
        steps.append(Step(house, limit, plugged, asked))
        plugged = [rng.random() < (0.99 if has_car else 0.09) for has_car in plugged]
    return steps


def cells(step: Step) -> dict[str, int]:
    row = {}
    for phase, house, limit in zip(PHASES, step.house, step.limit, strict=True):
        row[f"phase[{phase}].house"] = house
        row[f"phase[{phase}].limit"] = limit
    for index, asked in enumerate(step.asked):
        row[f"charger[{index}].plugged"] = int(step.plugged[index])
        row[f"charger[{index}].amps"] = asked
    return row


def enforce(command: list[str], steps: list[Step]) -> list[Answer]:
    """Sends each row only when the one before is answered."""
    columns = list(cells(steps[0]))
    answers = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as process:
        assert process.stdin and process.stdout
        # The header comes back once the spec is compiled, which keeps compiling out of the first row's time.
        process.stdin.write(",".join(columns) + "\n")
        if not process.stdout.readline():
            sys.exit(f"denforce ended before step 1, with status {process.wait()}")
        for number, step in enumerate(steps, start=1):
            row = ",".join(map(str, cells(step).values())) + "\n"
            started = time.perf_counter()
            process.stdin.write(row)
            reply = process.stdout.readline()
            seconds = time.perf_counter() - started
            if not reply:
                sys.exit(f"denforce ended at step {number}, with status {process.wait()}")
            emitted = dict(zip(columns, reply.split(","), strict=True))
            amps = [int(emitted[f"charger[{index}].amps"]) for index in range(len(step.asked))]
            answers.append(Answer(amps, seconds))
    if process.returncode != 0:
        sys.exit(f"denforce ended with status {process.returncode}")
    return answers


def resting(earlier: list[Answer]) -> set[int]:
    """The chargers that stopped in the last REST_STEPS steps."""
    recent = earlier[-(REST_STEPS + 1) :]
    stopped = set()
    for before, after in zip(recent, recent[1:], strict=False):
        for index, amps in enumerate(after.amps):
            if amps == 0 and before.amps[index] > 0:
                stopped.add(index)
    return stopped


def model(step: Step, at_rest: set[int]) -> highspy.Highs:
    """The step as a MILP, whose objective is the total of absolute changes."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    currents = []
    for index, asked in enumerate(step.asked):
        may_charge = step.plugged[index] and index not in at_rest
        on = highs.addIntegral(ub=int(may_charge))
        amps = highs.addIntegral(ub=MOST_AMPS)
        highs.addConstr(amps >= LEAST_AMPS * on)
        highs.addConstr(amps <= MOST_AMPS * on)
        raised = highs.addVariable(obj=1)
        lowered = highs.addVariable(obj=1)
        highs.addConstr(amps - raised + lowered == asked)
        currents.append(amps)
    loads = [highs.qsum(currents[index] for index in chargers_on(phase, len(currents))) for phase in PHASES]
    for index, load in enumerate(loads):
        highs.addConstr(load <= step.limit[index] - step.house[index])
        highs.addConstr(load - loads[index - 1] <= MOST_IMBALANCE)
        highs.addConstr(loads[index - 1] - load <= MOST_IMBALANCE)
    return highs


def solve_and_compare(steps: list[Step], answers: list[Answer], logged_costs: dict[int, int]) -> list[float]:
    """The seconds that HiGHS takes for each step, after the same past as denforce had."""
    seconds = []
    for index, step in enumerate(steps):
        number = index + 1
        highs = model(step, resting(answers[:index]))
        started = time.perf_counter()
        highs.run()
        seconds.append(time.perf_counter() - started)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            sys.exit(f"step {number}: HiGHS ended with {highs.getModelStatus()}")
        optimum = round(highs.getObjectiveValue())
        paid = sum(abs(amps - asked) for amps, asked in zip(answers[index].amps, step.asked, strict=True))
        logged = logged_costs.get(number, 0)
        if paid != optimum or logged != optimum:
            sys.exit(f"step {number}: HiGHS's optimum is {optimum}, but denforce paid {paid} and logged {logged}")
    return seconds


def print_row(name: str, ours: float, theirs: float) -> None:
    print(f"| {name} | {1e3 * ours:.2f} ms | {1e3 * theirs:.2f} ms | {theirs / ours:.2f} |")


def print_table(ours: list[float], theirs: list[float]) -> None:
    print("| A step | denforce | HiGHS | HiGHS / denforce |")
    print("|---|--:|--:|--:|")
    print_row("median", statistics.median(ours), statistics.median(theirs))
    print_row("worst", max(ours), max(theirs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("denforce", help="the path of the denforce binary")
    parser.add_argument("--chargers", type=int, default=50, help="at least 3 (default: %(default)s)")
    parser.add_argument("--steps", type=int, default=100, help="at least 1 (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=1, help="fixes the steps (default: %(default)s)")
    arguments = parser.parse_args()
    if arguments.chargers < len(PHASES):
        parser.error("--chargers must be at least 3, one for each phase")
    if arguments.steps < 1:
        parser.error("--steps must be at least 1")
    if shutil.which(arguments.denforce) is None:
        parser.error(f"{arguments.denforce} is not an executable file")

    steps = random_steps(arguments.chargers, arguments.steps, arguments.seed)
    with tempfile.TemporaryDirectory() as directory:
        spec = Path(directory, "spec.toml")
        log = Path(directory, "log.jsonl")
        spec.write_text(spec_text(arguments.chargers))
        answers = enforce([arguments.denforce, "run", str(spec), "--log", str(log)], steps)
        corrections = [json.loads(line) for line in log.read_text().splitlines()]
    logged_costs = {correction["step"]: correction["cost"] for correction in corrections}
    solver_seconds = solve_and_compare(steps, answers, logged_costs)
    print(f"{arguments.chargers} chargers, {len(steps)} steps, {len(corrections)} corrected. All costs agree.\n")
    print_table([answer.seconds for answer in answers], solver_seconds)


if __name__ == "__main__":
    main()
