"""Times the person-time step alone, on rows that are already read and validated."""

import json
import sys
import time

from persontime import load_study
from persontime.tasks.pipeline.inputs import find_inputs
from persontime.tasks.pipeline.runner import Runner
from persontime.tasks.pipeline.steps import Scope, run_steps


class Stopwatch(Runner):
    def __init__(self):
        self.seconds = {}

    def run(self, name, step):
        started, name = time.perf_counter(), name.partition(",")[0]
        before = self.seconds.get(name, 0)  # a step's time includes that of its parts
        result = step()
        self.seconds[name] = before + time.perf_counter() - started
        return result


if __name__ == "__main__":
    study, stopwatch = load_study(sys.argv[1]), Stopwatch()
    computed = run_steps(study, find_inputs(study), stopwatch, Scope())
    [tables] = computed.results.values()
    deaths = next(iter(tables.values())).rows.filter(outcome="death")
    totals = {"days": deaths["person_days"].sum(), "events": deaths["events"].sum()}
    print(json.dumps(stopwatch.seconds | totals))
