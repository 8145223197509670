"""Runs generated C on two emulated chips, and through cppcheck's MISRA addon. It prints the table of docs/c.md.

usage: run.py PATH_OF_THE_DENFORCE_BINARY

It needs Debian's gcc-arm-none-eabi, qemu-system-arm, gcc-avr, avr-libc, simavr and cppcheck.
"""

import ctypes
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[2] / "examples"
DEVIATIONS = ["2.5", "2.7", "8.7", "8.9", "12.1", "19.2"]
CHIPS = {
    "Cortex-M0": (
        "arm-none-eabi-",
        "-mcpu=cortex-m0 -mthumb",
        "-nostdlib -Wl,--section-start=.vectors=0,-Ttext=0x100,-Tbss=0x20000000,-emain -lgcc",
        "qemu-system-arm -M microbit -nographic -nic none -semihosting -kernel",
    ),
    "ATmega328P": ("avr-", "-mmcu=atmega328p", "", "simavr -m atmega328p -f 16000000"),
}
CROSSING = ["car_main", "green_main", "amber_main", "car_side", "green_side", "amber_side"]
NODE_STEP = """
    case_signals signals = {row[0], row[1]};
    uint8_t bytes[CASE_MESSAGE_BYTES];
    case_propose(state, &signals);
    for (uint8_t link = 0; link < 4; link++) case_message(state, link, bytes);
    for (uint8_t link = 0; link < 4; link++) case_receive(state, link, &row[4 + 10 * link], row[3 + 10 * link]);
    return case_decide(state, &signals) == CASE_OK && signals.send == row[2];
"""


def run(directory: Path, command: str, text: str = "") -> str:
    done = subprocess.run(command.split(), cwd=directory, input=text, capture_output=True, text=True, timeout=300)
    if done.returncode:
        sys.exit(f"{command}\n{done.stdout}{done.stderr}")
    return done.stdout + ("" if " run " in command else done.stderr)


def crossing(directory: Path, denforce: str) -> tuple[list[list[int]], str]:
    """Random rows, each followed by what `denforce run` makes of it."""
    rng, spec = random.Random(1), EXAMPLES / "crossing/spec.toml"
    run(directory, f"{denforce} export {spec} --dir . --name case")
    rows = [[int(rng.random() < 0.4) for _ in CROSSING] for _ in range(1000)]
    emitted = run(
        directory,
        f"{denforce} run {spec}",
        "\n".join(",".join(row) for row in [CROSSING, *(list(map(str, row)) for row in rows)]),
    )
    agrees = " && ".join(f"signals.{name} == row[{6 + at}]" for at, name in enumerate(CROSSING))
    step = "case_signals signals = {row[0], row[1], row[2], row[3], row[4], row[5]};\n"
    step += f"return case_step(state, &signals, &signals) == CASE_OK && {agrees};"
    return [row + list(map(int, line.split(","))) for row, line in zip(rows, emitted.split()[1:], strict=True)], step


def radio(directory: Path, denforce: str, size: int) -> tuple[list[list[int]], str]:
    """An inner node's rows, with the messages that its neighbours sent it on this machine, and what it emitted here."""
    nodes, rng, rows = [], random.Random(1), []
    for name, (x, y) in {"case": (2, 2), "n0": (1, 2), "n1": (2, 1), "n2": (2, 3), "n3": (3, 2)}.items():
        run(
            directory,
            f"{denforce} export {EXAMPLES}/radios/spec.toml --set size={size} --dir . "
            f"--name {name} --algorithm mesh --component radio[{x}][{y}]",
        )
        run(directory, f"cc -shared -fPIC -o {name}.so {name}.c")
        library, state = ctypes.CDLL(str(directory / f"{name}.so")), (ctypes.c_uint64 * 100)()
        link = re.search(r"_TO_RADIO_2_2 (\d)", (directory / f"{name}.h").read_text())
        calls = {
            call: getattr(library, f"{name}_{call}") for call in ("init", "propose", "message", "receive", "decide")
        }
        calls["init"](state)
        nodes.append((calls, state, ctypes.c_size_t(int(link[1]) if link else 0)))
    for _ in range(400):
        signals, messages = [(ctypes.c_uint8 * 2)(rng.random() < 0.3, rng.random() < 0.5) for _ in nodes], []
        proposed = list(signals[0])
        for (calls, state, _), own in zip(nodes, signals, strict=True):
            calls["propose"](state, own)
        for index, (calls, state, back) in enumerate(nodes[1:]):
            message = (ctypes.c_uint8 * 32)()
            length = calls["message"](state, back, message) * (rng.random() < 0.9)
            nodes[0][0]["receive"](nodes[0][1], ctypes.c_size_t(index), message, ctypes.c_size_t(length))
            messages += [length, *message[:9]]
        for (calls, state, _), own in zip(nodes, signals, strict=True):
            calls["decide"](state, own)
        rows.append([*proposed, signals[0][1], *messages])
    return rows, NODE_STEP


def write_rows(directory: Path, rows: list[list[int]], step: str) -> None:
    table = ", ".join(str(byte) for row in rows for byte in row)
    definitions = (
        f'#include "case.h"\n#define WIDTH {len(rows[0])}\nstatic const uint8_t ROWS[] STORED = {{{table}}};\n'
    )
    function = f"static uint8_t step(case_state *state, const uint8_t *row) {{\n{step}\n}}\n"
    (directory / "rows.h").write_text(definitions + function)


def results(output: str) -> list[int]:
    """The numbers that the harness printed."""
    return [int(number, 16) for number in re.findall(r"[0-9a-f]{8}", output.split("=")[-1])]


def measure(name: str, directory: Path, rows: list[list[int]], step: str) -> None:
    write_rows(directory, rows, step)
    for chip, (tools, target, linking, emulator) in CHIPS.items():
        compiler = f"{tools}gcc {target} -Os -std=c99 -ffreestanding"
        run(directory, f"{compiler} -Wall -Wextra -Wconversion -Werror -c case.c")
        run(directory, f"{compiler} -I. {HERE}/harness.c case.o -o case.elf {linking}")
        flash = sum(map(int, run(directory, f"{tools}size case.o").splitlines()[1].split()[:3]))
        right, state, stack, cycles = results(run(directory, f"{emulator} case.elf"))
        if right != len(rows):
            sys.exit(f"{name} on the {chip}: only {right} of {len(rows)} rows are right")
        print(f"| {name} | {chip} | {flash} | {state} | {stack} | {cycles or ''} |")
    suppressions = " ".join(f"--suppress=misra-c2012-{rule}" for rule in DEVIATIONS)
    if findings := run(directory, f"cppcheck --addon=misra --std=c99 --quiet {suppressions} case.c"):
        sys.exit(findings)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    denforce = str(Path(sys.argv[1]).resolve())
    print("| enforcer | chip | flash | state | stack | worst cycles |\n|---|---|---|---|---|---|")
    for name, size in ("crossing", 0), ("one radio of 3 × 3", 3), ("one radio of 100 × 100", 100):
        with tempfile.TemporaryDirectory() as directory:
            rows, step = radio(Path(directory), denforce, size) if size else crossing(Path(directory), denforce)
            measure(name, Path(directory), rows, step)


if __name__ == "__main__":
    main()
