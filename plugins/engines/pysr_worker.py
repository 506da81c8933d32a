"""The script that runs PySR: `python pysr_worker.py REQUEST.json REPLY.json`."""

import json
import sys
from pathlib import Path


def main(request: str, reply: str) -> None:
    import numpy as np
    from pysr import PySRRegressor

    task = json.loads(Path(request).read_text())
    model = PySRRegressor(**task["arguments"])
    model.fit(np.array(task["inputs"]), np.array(task["target"]), variable_names=task["names"])
    Path(reply).write_text(json.dumps([str(text) for text in model.equations_["equation"]]))


if __name__ == "__main__":
    main(*sys.argv[1:])
