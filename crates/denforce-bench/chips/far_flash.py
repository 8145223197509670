"""Checks generated C on AVRs whose tables lie before, across and past a 64 KiB boundary of flash.

usage: far_flash.py PATH_OF_THE_DENFORCE_BINARY

It needs Debian's gcc-avr, avr-libc and simavr.
"""

import re
import sys
import tempfile
from pathlib import Path

from run import HERE, crossing, radio, results, run, write_rows

BANK = 64 * 1024
# Each chip, with an address at which a pointer to its flash wraps round; for the smallest, any address.
BOUNDARIES = [("atmega328p", 20_000), ("atmega1284p", BANK), ("atmega2560", BANK), ("atmega2560", 3 * BANK)]


def link(directory: Path, chip: str, padding: int) -> range:
    """Links with so many bytes of other data before the tables, and returns the addresses of the table of nodes."""
    (directory / "padding.s").write_text(f'.section .progmem.data,"a"\n.fill {padding},1,0xff\n')
    run(directory, f"avr-gcc -mmcu={chip} harness.o padding.s case.o -o case.elf")
    symbol = re.search(r"(\w+) (\w+) \w NODES$", run(directory, "avr-nm -S case.elf"), re.MULTILINE)
    if symbol is None:
        sys.exit("the program has no table of nodes")
    start = int(symbol[1], 16)
    return range(start, start + int(symbol[2], 16))


def check(name: str, directory: Path, rows: int) -> None:
    for chip, boundary in BOUNDARIES:
        compiler = f"avr-gcc -mmcu={chip} -std=c99 -ffreestanding"
        run(directory, f"{compiler} -Os -I. -c {HERE}/harness.c")
        for level in "-O0", "-Os":
            run(directory, f"{compiler} {level} -pedantic -Wall -Wextra -Wconversion -Werror -c case.c")
            unpadded = link(directory, chip, 0)
            across = boundary - unpadded.start - len(unpadded) // 2
            for padding in [0] if boundary < BANK else [0, across, across + 8000]:
                table = link(directory, chip, padding)
                if table.start != unpadded.start + padding:
                    sys.exit(f"{name} on the {chip}: the padding did not move the tables")
                right = results(run(directory, f"simavr -m {chip} -f 16000000 case.elf"))[0]
                if right != rows:
                    sys.exit(f"{name} on the {chip}, {level}, tables at {table.start:#x}: {right} of {rows} rows right")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    denforce = str(Path(sys.argv[1]).resolve())
    for name in "crossing", "radio":
        with tempfile.TemporaryDirectory() as temporary:
            directory = Path(temporary)
            rows, step = crossing(directory, denforce) if name == "crossing" else radio(directory, denforce, 3)
            write_rows(directory, rows[:100], step)
            check(name, directory, 100)


if __name__ == "__main__":
    main()
