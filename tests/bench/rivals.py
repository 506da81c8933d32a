"""A third party's plugins, some of them faulty."""

import os
import time
from functools import partial
from pathlib import Path

from ngcg.hooks import Option, Plugin, hookimpl


class Rival:
    def __init__(self, fault, gate=""):
        self.fault, self.gate = fault, gate

    def run(self, context):
        from ngcg.formula import symbol
        from ngcg.roles import Claims

        if self.fault == "crashes":
            os._exit(9)
        if self.fault == "raises":
            raise ZeroDivisionError("no luck")
        if self.gate:  # holds a cell in mid-run until the test opens the gate
            Path(self.gate, f"{os.getppid()}.waiting").touch()
            while not Path(self.gate, "open").exists():
                time.sleep(0.05)
        q, p = map(symbol, context.train.names)
        metrics = {"mse_at_16": context.train.states.var()}
        metrics["threads"] = int(os.environ.get("OMP_NUM_THREADS", 0))
        metrics["gpu"] = int(os.environ.get("CUDA_VISIBLE_DEVICES", "-1").split(",")[0] or -1)
        return Claims(laws=[q**2 + p**2, q], metrics=metrics)


def circle():
    from ngcg.systems import Flow

    print("A plugin may print.")
    start = {"q": (-1, 1), "p": (-1, 1)}
    rates = {"q": "p", "p": "-q"}
    return Flow(rates=rates, start=start, dt=0.2, laws=["q**2 + p**2"], count=20, steps=30)


@hookimpl
def register_systems():
    return [Plugin("circle", "Turns", circle)]


@hookimpl
def register_baselines():
    for name in ("guesses", "crashes", "raises"):
        yield Plugin(name, "A [red]rival", partial(Rival, name), {"gate": Option("", "A folder.")})
