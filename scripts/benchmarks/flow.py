"""Measures slices, `print` and `why` on long runs of real programs, and the size of their dependence graph.

docs/performance.md gives the method.
"""
import argparse
import os
import re
import shutil
import statistics
import struct
import sys
from dataclasses import dataclass
from pathlib import Path

from . import WORKLOAD_FOLDER, Failure, Usage, add_workloads, compile_workload, positive, print_table, timed

STATEMENTS_MIN = 200_000_000
PLAIN_ROUNDS = 9


@dataclass
class Workload:
    """A program, its length in percent, and what is asked: an expression, its file, and some text of its line."""

    length: int
    result: tuple[str, Path, str]  # a thread's result, which depends on much of that thread's run
    midway: tuple[str, Path, str]  # a value deep in the library


INTERPRETER, COMPRESSOR = WORKLOAD_FOLDER / "interpreter.c", WORKLOAD_FOLDER / "compressor.c"
WORKLOADS = {
    "interpreter": Workload(
        4,
        ("sum", INTERPRETER, "duk_destroy_heap(context);"),
        ("strhash", Path("/usr/share/duktape/duktape.c"), "h = heap->strtable[strhash & heap->st_mask];"),
    ),
    "compressor": Workload(
        10,
        ("digest", COMPRESSOR, "free(picture);"),
        ("best", Path("/usr/include/stb/stb_image_write.h"), "stbiw__sbpush(hash_table[h],data+i);"),
    ),
}


@dataclass
class Figures:
    """What the header of an index says: see daemon/timeline/index.h."""

    file_bytes: int
    statements: int
    steps: int
    graph_bytes: int


def cache_folder() -> Path:
    return Path(os.environ["XDG_CACHE_HOME"]) / "ppd"


def read_figures() -> Figures:
    with next(cache_folder().glob("*.index")).open("rb") as index:
        return Figures(*struct.unpack("<8x4Q", index.read(40)))


def question(subject: tuple[str, Path, str], execution: str = "") -> list[str]:
    expression, source, text = subject
    name, number = source.name, 1
    for line in source.read_text(errors="replace").splitlines():
        if text in line:
            return [expression, "--at", f"{name}:{number}{execution}"]
        directive = re.match(r'#line (\d+) "(.*)"', line)
        name, number = (directive[2], int(directive[1])) if directive else (name, number + 1)
    raise Failure(f"{source} has no line with `{text}`")


def median_of(command: list[str], rounds: int) -> Usage:
    return sorted((timed(command) for _ in range(rounds)), key=lambda usage: usage.processor_seconds)[rounds // 2]


def against(usage: Usage, plain: Usage) -> str:
    return f"{usage.seconds:.2f} s, {usage.processor_seconds / plain.processor_seconds:.0f}x, {usage.megabytes:.0f} MB"


def slowest(command: str, workload: Workload, rounds: int) -> str:
    questions = [question(workload.result), question(workload.midway), question(workload.midway, "#1000")]
    medians = [statistics.median(timed(["ppdctl", command, *words]).seconds for _ in range(rounds)) for words in questions]
    return f"{max(medians):.2f} s"


def measure(name: str, rounds: int) -> dict[str, str]:
    print(f"{name}: building and recording", file=sys.stderr)
    workload, source = WORKLOADS[name], WORKLOAD_FOLDER / f"{name}.c"
    compile_workload(source, ["clang-19"], "plain")
    compile_workload(source, ["ppd-cc"], "program")
    plain = median_of(["./plain", str(workload.length)], PLAIN_ROUNDS)
    timed(["ppdctl", "record", "--", "./program", str(workload.length)])

    print(f"{name}: asking", file=sys.stderr)
    shutil.rmtree(cache_folder(), ignore_errors=True)
    first = timed(["ppdctl", "slice", *question(workload.result)])
    figures = read_figures()
    if figures.statements < STATEMENTS_MIN:
        raise Failure(f"{name} ran only {figures.statements} statements")
    further = median_of(["ppdctl", "slice", *question(workload.result, "#1")], rounds)
    return {
        "Plain run": f"{plain.processor_seconds:.3f} s",
        "Statements": f"{figures.statements / 1e6:.0f} million",
        "Steps": f"{figures.steps / 1e6:.0f} million",
        "Graph, in bytes a statement": f"{figures.graph_bytes / figures.statements:.2f}",
        "Index": f"{figures.file_bytes / 1e6:.0f} MB",
        "First slice": against(first, plain),
        "Further slice": against(further, plain),
        "`print`": slowest("print", workload, rounds),
        "`why`": slowest("why", workload, rounds),
    }


def add_options(parser: argparse.ArgumentParser) -> None:
    add_workloads(parser, WORKLOADS)
    parser.add_argument("--rounds", type=positive, default=3, help="runs of each later query (default: %(default)s)")


def run(options: argparse.Namespace) -> None:
    names = options.workloads or list(WORKLOADS)
    columns = [measure(name, options.rounds) for name in names]
    print_table([["", *names], *([row, *(column[row] for column in columns)] for row in columns[0])])
