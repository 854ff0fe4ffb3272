"""Holds Refuge's analyses against each other and against SciPy, on generated models.

    python -m tests.agreement 0 1999 --out all.jsonl --jobs 2
    python -m tests.agreement --seeds 17 40 --show

With --out, each model adds a line to the file, and those already in it are not run again.
"""

import argparse
import functools
import json
import multiprocessing
import os
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.agreement.examination import Record, examined, summary
from tests.agreement.models import generated

SECONDS = 3.0  # ten times what most analyses take


def parsed_arguments(words):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ends", nargs="*", type=int, metavar="FIRST LAST", help="the first and the last seed")
    parser.add_argument("--seeds", nargs="+", type=int, default=[], help="single seeds")
    parser.add_argument("--out", type=Path, help="a file of JSON lines, to add to")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--limit", type=float, default=SECONDS, help="processor seconds for each analysis of a model")
    parser.add_argument("--show", action="store_true", help="print each faulty model, with its disagreements")
    arguments = parser.parse_args(words)
    if len(arguments.ends) == 2:
        arguments.seeds += range(arguments.ends[0], arguments.ends[1] + 1)
    if len(arguments.ends) not in (0, 2) or not arguments.seeds:
        parser.error("give the first and the last seed, or --seeds")
    return arguments


def saved_records(path):
    """A last line that was cut short is dropped from the file."""
    if not path or not path.exists():
        return {}
    text = path.read_text()
    whole = text[: text.rfind("\n") + 1]
    if whole != text:
        path.write_text(whole)
    records = (Record(**json.loads(line)) for line in whole.splitlines())
    return {record.seed: record for record in records}


def new_records(seeds, seconds, jobs):
    examine = functools.partial(examined, seconds=seconds)
    if jobs == 1:
        with threadpool_limits(1):
            yield from map(examine, seeds)
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the new processes
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        yield from pool.imap_unordered(examine, seeds)


def show(record):
    print(f"# Seed {record.seed}\n{generated(record.seed).toml}")
    for name, texts in (record.faults | {"withheld": record.withheld}).items():
        for text in texts:
            print(f"{name}: {text}")
    for name, trace in record.broken.items():
        print(f"{name} broke: {trace}")
    print()


def main(words):
    arguments = parsed_arguments(words)
    records = saved_records(arguments.out)
    waiting = [seed for seed in dict.fromkeys(arguments.seeds) if seed not in records]
    for record in new_records(waiting, arguments.limit, arguments.jobs):
        records[record.seed] = record
        print(f"{record.seed}: {' '.join([*record.faults, *record.broken]) or 'agrees'}", file=sys.stderr)
        if arguments.out:
            with arguments.out.open("a") as file:
                file.write(json.dumps(asdict(record)) + "\n")
    chosen = [records[seed] for seed in dict.fromkeys(arguments.seeds)]
    faulty = [each for each in chosen if each.faults or each.broken or each.withheld]
    for record in faulty if arguments.show else ():
        show(record)
    print(summary(chosen))
    return 1 if faulty else 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["REFUGE_HOME"] = home  # withheld claims do not belong in the user's own log
        sys.exit(main(sys.argv[1:]))
