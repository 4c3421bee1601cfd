"""The README's and the manual's code runs, and their pictures and links are there."""

import re

import pytest

import manual

each_page = pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)


@each_page
def test_a_page_runs_and_draws_its_pictures(page, tmp_path):
    done = manual.run_page(page, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert manual.own_pictures(page) <= {picture.name for picture in tmp_path.glob("*.png")}


@each_page
def test_a_pages_links_lead_to_files(page):
    prose = manual.BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", re.sub(r"`[^`\n]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_pictures_are_small_and_all_shown():
    sizes = {picture.name: picture.stat().st_size for picture in manual.PICTURES.glob("*")}
    assert set(sizes) == set().union(*map(manual.shown_pictures, manual.PAGES))
    assert [name for name, size in sizes.items() if size >= manual.PICTURE_BYTES] == []


def test_blocks_run_in_order_and_a_failure_names_its_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nword = 'one'\n```\n"
        "```text\nexit 1\n```\n"
        "- in a list:\n  ```sh\n  echo two > file\n  scripts/with-env pytest\n  ```\n"
        "```python\nprint(word, open('file').read())\n```\n"
        "```sh\nfalse\necho three\n```\n"
    )
    done = manual.run_page(page, tmp_path)
    assert (done.returncode, done.stdout.split()) == (1, ["one", "two"])
    assert 'page.md.py", line 16' in done.stderr
