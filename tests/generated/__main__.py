"""`make hunt`: many generated models, each in a process with a limit on its processor time."""

import argparse
import json
import math
import multiprocessing
import os
import resource
import signal
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from .models import generate


def examine(seed, seconds, connection):
    """Sends pairs of a kind of finding and the finding."""
    import fem_column as fc

    from .laws import Subject, laws_for

    def announce(question):
        """The limit is not on the clock's time, which depends on what else the machine does."""
        limit = math.ceil(time.process_time() + seconds / (1 if question else 3))
        resource.setrlimit(resource.RLIMIT_CPU, (limit, resource.RLIM_INFINITY))
        connection.send(("asks", question))

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    generated = generate(seed)
    with tempfile.TemporaryDirectory() as folder:
        subject = Subject(generated, folder, announce)
        for law in laws_for(generated):
            try:
                for each in law(subject):
                    connection.send(("wrong" if each.is_silently_wrong else "right", asdict(each)))
            except (fc.InputError, fc.SolveError) as error:
                connection.send(("refused", f"{law.__name__}: {error}".replace(folder, "")))
            except Exception:
                connection.send(("wrong", traceback.format_exc()))
            while subject.warnings:
                connection.send(("warned", subject.warnings.pop(0)))


def outcome(seed, seconds):
    from tests.generated.__main__ import examine  # a new process must be able to import it

    context, began = multiprocessing.get_context("forkserver"), time.monotonic()
    report = {kind: [] for kind in ("asks", "right", "wrong", "refused", "warned", "unchecked")}
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=examine, args=(seed, seconds, sender))
    process.start()
    sender.close()
    with suppress(EOFError):
        while finding := receiver.recv():
            report[finding[0]].append(finding[1])
    process.join()
    if process.exitcode == -signal.SIGXCPU:
        question = report["asks"][-1]
        kind = "refused" if question else "unchecked"
        report[kind].append(f"{question or 'a second answer'}: out of time")
    elif process.exitcode:
        report["wrong"].append(f"the process ended with status {process.exitcode}")
    return report | {"seed": seed, "seconds": round(time.monotonic() - began, 1)}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.generated", description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these, in place of a count")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--seconds", type=int, default=60, help="for each question")
    parser.add_argument("--log", type=Path, default=Path("results/hunt.jsonl"))
    parser.add_argument("--show", type=int, metavar="SEED", help="print that model's file")
    options = parser.parse_args()
    if options.show is not None:
        return print(generate(options.show).text())
    # Imports that start no MPI are shared. The first limits the threads of the others.
    multiprocessing.set_forkserver_preload(["fem_column", "xarray", "scipy.optimize", "cffi"])
    options.log.parent.mkdir(parents=True, exist_ok=True)
    seeds, reports = options.seeds or range(options.first, options.first + options.count), []
    with ThreadPoolExecutor(options.jobs) as pool, options.log.open("w") as log:
        for done in as_completed([pool.submit(outcome, seed, options.seconds) for seed in seeds]):
            reports.append(report := done.result())
            print(json.dumps(report), file=log, flush=True)
            for kind in ("wrong", "refused", "warned", "unchecked"):
                for finding in report[kind][:1]:
                    print(f"{report['seed']}: {kind}: {str(finding)[-400:]}", flush=True)
    wrong = sum(bool(report["wrong"]) for report in reports)
    doubted = sum(bool(report["refused"] or report["warned"]) for report in reports)
    comparisons = sum(len(report["right"] + report["wrong"]) for report in reports)
    unchecked = sum(bool(report["unchecked"]) for report in reports)
    print(f"{len(reports)} models, {comparisons} comparisons; {unchecked} more ran out of time.")
    print(f"Wrong with no warning: {wrong}. Refused or warned: {doubted / len(reports):.1%}.")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
