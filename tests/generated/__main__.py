"""`make hunt`: many generated models, each in a process that a time-out can end."""

import argparse
import json
import multiprocessing
import os
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from .models import generate


def examine(seed, connection):
    import fem_column as fc

    from .laws import Subject, laws_for

    generated, report = generate(seed), {"comparisons": [], "wrong": [], "refused": []}
    with tempfile.TemporaryDirectory() as folder:
        subject = Subject(generated, folder)
        for law in laws_for(generated):
            connection.send({"law": law.__name__})
            try:
                for comparison in law(subject):
                    report["comparisons"].append(asdict(comparison))
                    report["wrong"] += [asdict(comparison)] * comparison.is_silently_wrong
            except (fc.InputError, fc.SolveError) as error:
                report["refused"].append(f"{law.__name__}: {error}".replace(folder, ""))
            except Exception:
                report["wrong"].append(traceback.format_exc())
    connection.send(report | {"warnings": subject.warnings, "law": None})


def outcome(seed, seconds):
    context, began, report = (
        multiprocessing.get_context("spawn"),
        time.monotonic(),
        {"law": "start"},
    )
    receiver, sender = context.Pipe(duplex=False)
    from tests.generated.__main__ import examine  # a new process must be able to import it

    process = context.Process(target=examine, args=(seed, sender))
    process.start()
    while report["law"] and receiver.poll(max(began + seconds - time.monotonic(), 0)):
        report = receiver.recv()
    process.kill()
    process.join()
    if report["law"]:
        report = {"refused": [f"{report['law']}: no answer in {seconds} s"]}
    empty = {"comparisons": [], "wrong": [], "warnings": []}
    return empty | report | {"seed": seed, "seconds": round(time.monotonic() - began, 1)}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.generated", description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--seconds", type=int, default=120, help="for each model")
    parser.add_argument("--log", type=Path, default=Path("results/hunt.jsonl"))
    parser.add_argument("--show", type=int, metavar="SEED", help="print that model's file")
    options = parser.parse_args()
    if options.show is not None:
        return print(generate(options.show).text())
    options.log.parent.mkdir(parents=True, exist_ok=True)
    seeds, reports = range(options.first, options.first + options.count), []
    with ThreadPoolExecutor(options.jobs) as pool, options.log.open("w") as log:
        for report in pool.map(lambda seed: outcome(seed, options.seconds), seeds):
            reports.append(report)
            print(json.dumps(report), file=log, flush=True)
            for kind in ("wrong", "refused", "warnings"):
                for finding in report[kind][:1]:
                    print(f"{report['seed']}: {kind}: {str(finding)[-400:]}", flush=True)
    wrong = sum(bool(report["wrong"]) for report in reports)
    doubted = sum(bool(report["refused"] or report["warnings"]) for report in reports)
    comparisons = sum(len(report["comparisons"]) for report in reports)
    print(f"{len(reports)} models, {comparisons} comparisons.")
    print(f"Wrong with no warning: {wrong}. Refused or warned: {doubted / len(reports):.1%}.")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
