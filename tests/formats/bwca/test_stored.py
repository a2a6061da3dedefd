"""What a release stored opens in every later one. Never change or remove a file in tests/stored."""

import pytest
from format_reader import blocks_of
from store_samples import FOLDER, digest

import bwca
from bwca._pipeline.table import STAGES

STORED = sorted(FOLDER.glob("*.bwca"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name.split(".")[0])
def test_decodes_for_good(path):
    original = bwca.decompress(path.read_bytes())
    assert digest(original) == path.name.split(".")[1]
    with bwca.open(path) as file:
        file.seek(len(original) // 2)
        assert file.read() == original[len(original) // 2 :]


@pytest.mark.parametrize("stage", STAGES, ids=lambda stage: stage.name)
def test_every_stage_has_a_sample(stage):
    (path,) = FOLDER.glob(f"stage-{stage.name}.*")
    assert stage.id in blocks_of(path.read_bytes())[0].ids


def test_every_level_has_a_sample():
    assert {f"level-{level}" for level in range(1, 10)} <= {path.name.split(".")[0] for path in STORED}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("parity*")), ids=lambda path: path.name.split(".")[0])
@pytest.mark.parametrize("decompress", [bwca.decompress, bwca.reference.decompress])
def test_parity_mends_for_good(path, decompress):
    with pytest.warns(bwca.DamageWarning):
        assert digest(decompress(bytes(2000) + path.read_bytes()[2000:])) == path.name.split(".")[1]


@pytest.mark.filterwarnings("error")
def test_an_archive_keeps_its_versions_for_good():
    with bwca.Archive(*FOLDER.glob("archive.*")) as archive:
        archive.check()
        both = [".", "first", "second"]
        assert [archive.namelist(number) for number in range(1, 5)] == [both[:2], both, both, both[::2]]
        assert archive.read("first", 1) != archive.read("first", 2) == archive.read("second")
