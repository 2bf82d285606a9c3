"""Draw the pictures of docs/tutorial.md, by running its code."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]


def main(folder=DOCS / "images"):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.S)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        exec("".join(blocks), {})
        for image in Path().glob("*.png"):
            shutil.copy(image, folder / f"tutorial-{image.name}")


if __name__ == "__main__":
    main()
