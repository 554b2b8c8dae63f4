"""Mutation fuzzing of our own parsers: scenario keys, text tables, MAT, LVM, matrix and alist files.

`python -m benchmarks.fuzz [--inputs N] [--seed S] [PARSER ...]`. Each parser runs in a child process under caps
on memory and on CPU time for each input. Anything but a result or an InputError is a fault, and its input is
kept. An input depends only on the parser, the seed and its own number. Needs Linux.
"""

import argparse
import multiprocessing
import os
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

from benchmarks.fuzz_targets import TARGETS, WORDS
from fso_channel import InputError

EXTRA_BYTES = 2**30  # beyond what the imports have mapped
CPU_SECONDS = 5.0
_WORD = re.compile(rb"[\w.+-]+")
_INTEGERS = [0, 1, 2, 4, 5, 6, 9, 14, 15, 255, 2**16, 2**27, 2**31 - 1, 2**31, 2**32 - 1]


class OutOfTime(BaseException):
    """No `except Exception` in a parser can hide it."""


def mutate(data, others, rng):
    """One change, to bytes, words or lines. `others` are inputs to splice from."""
    at = rng.randrange(len(data) + 1)
    end = at + rng.choice([1, 1, 2, 4, 8, 30, 200])
    lines = data.split(b"\n")
    line = min(rng.randrange(len(lines)), rng.randrange(len(lines)))  # headers matter most
    words = list(_WORD.finditer(data, 0, 20_000))
    match rng.randrange(12):
        case 0:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 1:
            return data[:at] + data[end:] if rng.random() < 0.7 else data[:at]
        case 2:
            return data[:at] + rng.choice(WORDS) + data[at:]
        case 3:
            piece = rng.choice([data[at:end], rng.choice(WORDS)])
            return data[:at] + (piece * rng.choice([2, 20, 1000, 40_000]))[:90_000] + data[at:]
        case 4:
            at -= at % 4
            return data[:at] + rng.choice(_INTEGERS).to_bytes(4, "little") + data[at + 4 :]
        case 5 | 6 if words:
            word = rng.choice(words)
            return (
                data[: word.start()]
                + rng.choice([rng.choice(WORDS), rng.choice(words)[0]])
                + data[word.end() :]
            )
        case 7 if words:
            return data.replace(rng.choice(words)[0], rng.choice(WORDS)[:30])
        case 8:
            del lines[line : line + rng.choice([1, 1, 3, 1000])]
        case 9:
            lines.insert(line, rng.choice(rng.choice(others).split(b"\n")[:30]))
        case 10:
            lines[line:line] = [lines[line][:200]] * rng.choice([1, 3, 1200])
        case _:
            lines.insert(rng.randrange(len(lines)), lines.pop(line))
    return b"\n".join(lines)


def make_input(name, examples, seed, number):
    rng = random.Random(f"{name} {seed} {number}")
    data = rng.choice(examples)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        data = mutate(data, examples, rng)[:500_000]
    return data


def _out_of_time(*_):
    raise OutOfTime


def attempt(parse, path, seconds):
    """Gives "read", "refused", or a description of the fault."""
    # The timer cannot stop compiled code that never returns, so the kernel's limit stands behind it.
    used = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(resource.RLIMIT_CPU, (int(used + 3 * seconds) + 2, hard))
    try:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            parse(path)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except (Exception, OutOfTime) as error:
        cause = error
        while cause is not None and not isinstance(cause, MemoryError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(error, InputError) and cause is None:  # running out of memory is no refusal
            return "refused"
        error = cause or error
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
    return "read"


def _child(name, target, seed, numbers, path, seconds, pipe):
    warnings.simplefilter("ignore")
    examples = target.examples()
    for example in examples:  # each must be read, and that loads what is imported late
        path.write_bytes(example)
        target.parse(path)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + EXTRA_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, _out_of_time)
    pipe.send("ready")
    for number in numbers:
        path.write_bytes(make_input(name, examples, seed, number))
        pipe.send(attempt(target.parse, path, seconds))


def fuzz(name, target, inputs, seed, folder, seconds=CPU_SECONDS):
    """How often each outcome came about. The first input of each fault is left in `folder`."""
    outcomes, examples = Counter(), target.examples()
    context = multiprocessing.get_context("fork")
    path = folder / f"input{target.suffix}"
    while outcomes.total() < inputs:
        reader, writer = context.Pipe(duplex=False)
        numbers = range(outcomes.total(), inputs)
        child = context.Process(target=_child, args=(name, target, seed, numbers, path, seconds, writer))
        child.start()
        writer.close()
        reader.recv()
        for number in numbers:
            try:
                outcome = reader.recv()
            except EOFError:
                child.join()
                outcome = f"the process died with code {child.exitcode}"
            if outcome not in ("read", "refused", *outcomes):
                kept = folder / f"{name}-{seed}-{number}{target.suffix}"
                kept.write_bytes(make_input(name, examples, seed, number))
                print(f"{outcome}: {kept}", file=sys.stderr, flush=True)
            outcomes[outcome] += 1
            if outcome.startswith("the process died"):
                break
        child.join()
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", metavar="PARSER", help=", ".join(TARGETS))
    parser.add_argument("--inputs", type=int, default=10_000, help="for each parser")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    folder, faults = Path(tempfile.mkdtemp(prefix="fso-fuzz-")), 0
    for name in options.parsers or TARGETS:
        start = os.times().children_user
        outcomes = fuzz(name, TARGETS[name], options.inputs, options.seed, folder)
        read, refused = outcomes.pop("read", 0), outcomes.pop("refused", 0)
        faults += outcomes.total()
        spent = os.times().children_user - start
        print(
            f"{name:<10}{read:8} read{refused:8} refused{outcomes.total():6} faults{spent:6.0f} s", flush=True
        )
    if not faults:
        shutil.rmtree(folder)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
