"""Run the sh and python blocks of the README and the manual, and redraw their pictures.

    scripts/with-env python tests/manual.py [--draw] [PAGE...]

A page's blocks run in order in an empty folder, and its python blocks share one namespace.
"""

import argparse
import re
import sys
import tempfile
import textwrap
import time
from pathlib import Path

import launch

PAGES = [launch.ROOT / "README.md", *sorted(launch.ROOT.glob("docs/*.md"))]
PICTURES = launch.ROOT / "docs" / "pictures"
PICTURE_BYTES = 150_000

BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# The tests run this file, so it must not run the tests.
TEST_COMMAND = re.compile(r"^\S*with-\w+ pytest\b.*$", re.MULTILINE)


def as_program(text):
    """A page as Python source, in which each block keeps its line number."""
    lines = []
    for block in BLOCK.finditer(text):
        language, code = block[2], textwrap.dedent(block[3])
        lines += [""] * (text.count("\n", 0, block.start(3)) - len(lines))
        if language == "python":
            lines += code.splitlines()
        elif language == "sh":
            shell = ["bash", "-euo", "pipefail", "-c", TEST_COMMAND.sub("", code)]
            # os.environ lacks what MPI_Init has exported since, which would mislead a launcher.
            run = "__import__('subprocess').run"
            lines.append(f"{run}({shell!r}, check=True, env=__import__('os').environ)")
    return "\n".join(lines) + "\n"


def run_page(page, folder):
    """Run a page's blocks in `folder`, and return the CompletedProcess."""
    (folder / "scripts").symlink_to(launch.ROOT / "scripts")
    program = folder / f"{page.name}.py"
    program.write_text(as_program(page.read_text("utf-8")), "utf-8")
    settings = {"MPLBACKEND": "agg", "PYTHONUNBUFFERED": "1"}
    return launch.run([sys.executable, program], cwd=folder, timeout=600, env=settings)


def shown_pictures(page):
    return set(re.findall(r"pictures/([\w.-]+\.png)", page.read_text("utf-8")))


def own_pictures(page):
    """The pictures that a page must draw. The README may borrow one from the manual."""
    lenders = PAGES[1:] if page == PAGES[0] else []
    return shown_pictures(page).difference(*map(shown_pictures, lenders))


def keep_picture(drawn):
    """Copy a picture into the manual, with fewer colours if it is too large."""
    kept = PICTURES / drawn.name
    kept.write_bytes(drawn.read_bytes())
    if kept.stat().st_size >= PICTURE_BYTES:
        from PIL import Image

        with Image.open(drawn) as image:
            small = image.convert("RGB")
        small.thumbnail((1400, 1400), Image.Resampling.LANCZOS)
        # The default, median cut, loses the colours of thin lines.
        small = small.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=300)
        small.save(kept, optimize=True)
    print(f"drew {kept.relative_to(launch.ROOT)}, {kept.stat().st_size / 1000:.0f} kB")


def check(page, draw):
    """Run a page, show what it prints, and say whether all went well."""
    with tempfile.TemporaryDirectory() as name:
        folder, start = Path(name), time.perf_counter()
        done = run_page(page, folder)
        print(done.stdout + done.stderr, end="")
        missing = sorted(name for name in own_pictures(page) if not (folder / name).exists())
        if done.returncode or missing:
            print(f"{page.name}: " + ("failed" if done.returncode else f"does not draw {missing}"))
            return False
        for picture in sorted(own_pictures(page)) if draw else []:
            keep_picture(folder / picture)
        print(f"{page.name}: ran in {time.perf_counter() - start:.1f} s")
        return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, metavar="PAGE", help="default: all")
    parser.add_argument("--draw", action="store_true", help="put the pictures in docs/pictures")
    arguments = parser.parse_args()
    failed = [
        page for page in arguments.pages or PAGES if not check(page.resolve(), arguments.draw)
    ]
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
