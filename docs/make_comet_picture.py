"""Draws images/comets.png with the first recipe's own code: python docs/make_comet_picture.py"""

import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parent

if __name__ == "__main__":
    recipe = (DOCS / "recipes.md").read_text("utf-8").split("```python\n")[1].split("```")[0]
    subprocess.run([sys.executable, "-c", recipe], cwd=DOCS / "images", check=True)
