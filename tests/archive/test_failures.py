"""Adds that are cut short, and archives that are damaged."""

import contextlib
import errno
import gzip
import io
import random
import warnings
from pathlib import Path

import pytest
from archive_samples import adding, nights

import bwca
from bwca._formats.bwca import recovery
from bwca._formats.bwca.frames import ASIDE_OPENING, MAGIC
from bwca._formats.bwca.parity.mend import Mender
from bwca._formats.bwca.parity.rewrite import change_parity, repair
from bwca._io.arguments import Limits
from bwca._io.losses import Report

pytestmark = pytest.mark.filterwarnings("ignore::bwca.DamageWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("later").write_bytes(b"later")


def dumps_in(packed):
    with bwca.Archive(io.BytesIO(packed)) as archive:
        return [archive.read("dump", version.number) for version in archive.versions()]


def reader(packed):
    return lambda position, count: packed[position : position + count]


def zeroed(packed, start, count):
    return packed[:start] + bytes(len(packed[start : start + count])) + packed[start + count :]


@pytest.mark.parametrize("parity", [False, True])
@pytest.mark.parametrize("count", [1, 3])
def test_after_an_add_is_cut_anywhere_the_next_works(parity, count):
    packed, lengths, dumps = nights(".", count, 12_000, parity=parity)
    start, end = [0, *lengths][-2:]
    frames = [at for at in range(start, end) if packed.startswith(MAGIC, at)][:7]
    cuts = {at + step for at in frames for step in (0, 3, 5, 25)} | {
        *range(start, end, (end - start) // 9),
        end - 1,
    }
    for cut in sorted(cuts):
        for padding in (0, end - cut):  # after a power cut, the file may have its length and not its bytes
            file = io.BytesIO(packed[:cut] + bytes(padding))
            kept = count if cut >= packed.index(ASIDE_OPENING, start) + len(ASIDE_OPENING) else count - 1
            assert not kept or dumps_in(file.getvalue()) == dumps[:kept]
            with adding(file) as archive:
                assert archive.add("later").number == kept + 1
                with warnings.catch_warnings(action="error"):
                    archive.check()
                assert [archive.read("dump", number + 1) for number in range(kept)] == dumps[:kept]
            assert file.getvalue().startswith(packed[:start])


@pytest.mark.parametrize("place", [8, 300, -40], ids=["header", "first packet", "last packet"])
def test_damaged_parity_before_an_unfinished_add_is_kept_for_the_damage_that_it_can_mend(place):
    packed, lengths, dumps = nights(".", 2, 12_000, parity=True)
    parity = packed.rindex(ASIDE_OPENING, 0, lengths[0])
    torn = bytearray(packed[: lengths[0] + 100])
    for at in 700, place + (parity if place > 0 else lengths[0]):
        torn[at] ^= 1
    with contextlib.suppress(bwca.CorruptError):
        adding(file := io.BytesIO(torn)).add("later")
    assert bwca.Archive(file).read("dump", 1) == dumps[0]


def test_a_power_cut_may_leave_gaps_in_an_unfinished_add():
    packed, lengths, dumps = nights(".", 2, block_size=2048)
    torn = zeroed(packed[: packed.index(ASIDE_OPENING, lengths[0])], lengths[0], 100)
    with pytest.warns(bwca.DamageWarning, match="unfinished add"):
        assert dumps_in(torn) == dumps[:1]
    assert adding(io.BytesIO(torn)).add("later").number == 2


def test_a_last_version_that_reads_as_zeros_is_not_lost_in_silence():
    packed, lengths, dumps = nights(".", 2, parity=False)
    with pytest.warns(bwca.DamageWarning, match="cut short"):
        assert dumps_in(zeroed(packed, lengths[0], len(packed))) == dumps[:1]


def test_a_version_whose_asides_are_torn_costs_a_warning():
    packed, _, _ = nights(".", 2, parity=False)
    with pytest.warns(bwca.DamageWarning, match="last bytes are missing"):
        bwca.Archive(io.BytesIO(packed[:-30])).check()


def test_damage_across_two_versions_does_not_pass_for_an_unfinished_add():
    packed, lengths, _ = nights(".", 2, block_size=1 << 20, parity=False)
    file = io.BytesIO(damaged := zeroed(packed, lengths[0] - 30, 60))
    with pytest.raises(bwca.CorruptError, match="nothing can be added"):
        adding(file).add("later")
    assert file.getvalue() == damaged


@pytest.mark.parametrize(
    "joined", [b"a line of a log\n", gzip.compress(b"mine"), bwca.compress(b"mine")], ids=range(3)
)
def test_a_file_that_was_joined_to_an_archive_is_neither_cut_off_nor_in_the_way(joined):
    packed, _, dumps = nights(".", 2)
    with pytest.raises(bwca.CorruptError, match=f"first {len(packed):,} bytes"):
        adding(file := io.BytesIO(packed + joined)).add("later")
    with pytest.warns(bwca.DamageWarning, match="joined"):
        bwca.Archive(file).check()
    assert file.getvalue() == packed + joined and dumps_in(packed + joined) == dumps


def test_a_damaged_archive_with_an_unfinished_add_can_be_repaired():
    packed, lengths, _ = nights(".", 3)
    with pytest.raises(bwca.CorruptError, match="--repair"):
        adding(file := io.BytesIO(zeroed(packed[: lengths[1] + 50], 0, 100))).add("later")
    repair(Mender(reader(file.getvalue()), lengths[1]), (mended := io.BytesIO()).write, Limits())
    assert len(file.getvalue()) == lengths[1] and mended.getvalue() == packed[: lengths[1]]


def test_check_sees_damaged_hints():
    packed, _, _ = nights(".", 1, parity=False)
    with pytest.warns(bwca.DamageWarning, match="hints"):
        bwca.Archive(io.BytesIO(zeroed(packed, len(packed) - 50, 9))).check()


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_add_is_taken_back(error):
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > len(packed) + self.room:
                raise error
            return super().write(data)

    packed, _, _ = nights(".", 1)
    for room in (0, 100, 2000):
        Full.room = room
        with adding(file := Full(packed)) as archive, pytest.raises(type(error)):
            archive.add("later")
        assert file.getvalue() == packed


def test_parity_mends_a_sector_anywhere():
    packed, _, dumps = nights(".", 3)
    tar = bwca.decompress(packed)
    for start in [*range(0, len(packed), 2048), len(packed) - 1]:
        damaged = zeroed(packed, start, 2048)
        assert dumps_in(damaged) == dumps and bwca.decompress(damaged) == tar
        with bwca.open(io.BytesIO(damaged)) as file:
            assert file.seek(len(tar) - 3000) and file.read() == tar[-3000:]
        repair(Mender(reader(damaged), len(damaged)), (mended := io.BytesIO()).write, Limits())
        assert mended.getvalue() == packed
    with pytest.warns(bwca.DamageWarning, match="--repair"):
        bwca.Archive(io.BytesIO(zeroed(packed, 3000, 10))).check()


@pytest.mark.parametrize("parity", [False, True])
def test_an_add_never_costs_what_a_damaged_archive_still_gives(parity):
    packed, lengths, dumps = nights(".", 3, parity=parity)
    for at in range(lengths[0], len(packed), (len(packed) - lengths[0]) // 40):
        file = io.BytesIO(damaged := packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :])
        try:
            adding(file).add("later")
        except bwca.CorruptError:
            assert file.getvalue() == damaged
        else:
            assert len(bwca.Archive(file).versions()) == 4 and bwca.Archive(file).read("later") == b"later"
            assert not parity or dumps_in(file.getvalue())[:3] == dumps


def test_damage_gives_no_wrong_byte_and_recovery_accounts_for_it():
    (packed, lengths, dumps), rng, saved = nights(".", 4, parity=False), random.Random(0), 0
    tar = bwca.decompress(packed)
    for _ in range(60):
        damaged = zeroed(packed, rng.randrange(rng.choice((0, lengths[0])), lengths[2]), rng.choice((1, 300)))
        for number, dump in enumerate(dumps, 1):
            try:
                assert bwca.Archive(io.BytesIO(damaged)).read("dump", number) == dump
                saved += 1
            except bwca.CorruptError:
                pass
        out, losses, expected = io.BytesIO(), [], bytearray(tar)
        recovery.recover(reader(damaged), len(damaged), out.write, Limits(), Report(losses.extend))
        for start, end in zip(losses[::2], losses[1::2], strict=True):
            expected[start:end] = bytes(end - start)
        assert out.getvalue() == expected
    assert saved > 60


def test_extraction_saves_the_members_that_damage_has_missed():
    for number in range(6):
        Path(f"file-{number}").write_bytes(random.Random(number).randbytes(8000))
    adding(file := io.BytesIO(), parity=False).add(*(f"file-{number}" for number in range(6)))
    with pytest.raises(bwca.IncompleteError, match="damaged"):
        bwca.Archive(io.BytesIO(zeroed(file.getvalue(), 20_000, 9))).extractall("out")
    assert 3 < len(saved := list(Path("out").iterdir())) < 6
    assert all(path.read_bytes() == Path(path.name).read_bytes() for path in saved)


def test_a_lost_catalogue_is_made_from_the_tar():
    packed, lengths, dumps = nights(".", 3, parity=False)
    for start in (0, *lengths[:2]):
        packed = zeroed(packed, packed.index(ASIDE_OPENING, start) + 30, 4)
        assert dumps_in(packed) == dumps
    with pytest.warns(bwca.DamageWarning, match="catalogue of version 1"):
        bwca.Archive(io.BytesIO(packed)).check()
    with pytest.raises(bwca.LimitError):
        bwca.Archive(io.BytesIO(packed), memory_limit=1 << 20)
    assert adding(file := io.BytesIO(packed)).add("dump").number == 4
    assert dumps_in(file.getvalue()) == [*dumps, dumps[-1]]


@pytest.mark.parametrize("parity", [0, 1000])
def test_other_parity_keeps_the_versions(parity):
    packed, _, dumps = nights(".", 2)
    adding(file := io.BytesIO(packed)).add("dump")
    change_parity(Mender(reader(file.getvalue()), file.tell()), (new := io.BytesIO()).write, parity, Limits())
    with warnings.catch_warnings(action="error"), adding(new) as archive:
        assert archive.versions() == bwca.Archive(file).versions()
        archive.add("later")
        archive.check()
    assert dumps_in(new.getvalue()) == [*dumps, dumps[1], dumps[1]]
