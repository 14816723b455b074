"""What the measuring scripts share: their arguments, a progress line and Markdown output."""

import argparse
import os
import re
import sys
from pathlib import Path

# Timings and parallel runs both want one thread, and this must be said before NumPy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def arguments(description, out, **extra):
    """``--out``, and an option for each keyword, whose value is its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("out", out))
    for name, default in extra.items():
        kind = {"action": "store_true"} if default is False else {"type": type(default)}
        parser.add_argument(f"--{name.replace('_', '-')}", default=default, **kind)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    return options


def ticker(label):
    def tick(done, total):
        if sys.stderr.isatty():
            print(f"\r{label}: {done}/{total}", end="\n" * (done == total), file=sys.stderr)

    return tick


def peak_megabytes():
    """This process's own, on Linux. ``getrusage`` would count that of the one that started it."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in lines)


def table(title, header, rows):
    return f"### {title}\n\n{markdown(header, rows)}"


def publish(sections, folder):
    text = "\n\n".join(sections)
    (folder / "tables.md").write_text(f"{text}\n", encoding="utf-8")
    print(text)
