from __future__ import annotations

import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import samples

import bwca
from bwca._base.typing import NamedTuple


class Point(NamedTuple):
    """Of a plane."""

    x: int
    y: int = 2

    @property
    def total(self):
        return self.x + self.y


def test_a_named_tuple_keeps_its_class_body():
    assert Point(1) == (1, 2)
    assert Point(1)._replace(y=5).total == 6
    assert Point.__doc__ == "Of a plane."
    assert type(pickle.loads(pickle.dumps(Point(1)))) is Point


def test_named_tuples_have_their_annotations_as_text():
    sources = [path.read_text("utf-8") for path in Path(bwca.__file__).parent.rglob("*.py")]
    users = [text for text in sources if "(NamedTuple):" in text and "from bwca._base.typing import" in text]
    assert users
    assert all("from __future__ import annotations" in text for text in users)


@pytest.mark.parametrize(("command", "suffix"), [("bwca", "bwca"), ("bzip2", "bz2")])
def test_the_commands_do_not_import_typing(command, suffix, tmp_path):
    (tmp_path / "rows").write_bytes(samples.rows(100_000))
    program = f"""
import sys
sys.modules["typing"] = None
from bwca._cli.{command}.main import main
sys.exit(main(["rows"]) or main(["-t", "rows.{suffix}"]))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0
