"""The rule, the plan as data, and kinds that win only where they should."""

import random
import struct
from itertools import pairwise

import field_samples
import media_samples as media
import numpy as np
import pytest
import samples
from plans import bidders, plan_of, stages_of
from sqlite_samples import database, sorted_words

import bwca
from bwca._levels import kinds, levels, rule
from bwca._levels.kinds import lines
from bwca._levels.plan import Bid, Part, Question
from bwca._levels.sample import Sample
from bwca._levels.settings import LEVELS
from bwca._pipeline.job import Job
from bwca._pipeline.steps import phrases
from bwca._pipeline.table import BY_NAME, planned


def decided(monkeypatch, level, *bids, size=1 << 23):
    monkeypatch.setattr(kinds, "bids", lambda *_: list(bids))
    monkeypatch.setattr(Sample, "plain_size", lambda *_: 1000)
    return rule.decide(Question.CONTENT, Sample(bytes(size), LEVELS[level], Job()))


def bid(kind, time, share=1, **others):
    return Bid(kind, (), None, time, share, **others)


@pytest.mark.parametrize(("level", "winner"), [(1, "quick"), (6, "small"), (9, "small")])
def test_the_price_decides_between_time_and_size(monkeypatch, level, winner):
    assert decided(monkeypatch, level, bid("small", 20), bid("quick", 10, 1.05)).bids[0].kind == winner


@pytest.mark.parametrize(("share", "winner"), [(1.02, "stored"), (1.04, "plain")])
def test_leaving_the_sort_out_may_cost_only_a_little(monkeypatch, share, winner):
    decision = decided(monkeypatch, 1, bid("plain", 30), bid("stored", 0, share, sorts=False))
    assert decision.bids[0].kind == winner


@pytest.mark.parametrize(
    ("first", "level", "trials"), [(0.5, 6, 1), (0.99, 1, 1), (0.99, 6, 2), (0.99, 9, 3)]
)
def test_only_close_bids_are_tried_again_and_only_if_the_level_has_time(monkeypatch, first, level, trials):
    sizes = []

    def trial(size):
        sizes.append(size)
        return first if len(sizes) < trials or trials == 1 else 1.5

    decision = decided(monkeypatch, level, bid("plain", 10), bid("filter", 10, trial=trial))
    assert len(sizes) == trials and sizes == sorted(set(sizes)) and decision.tried == sizes[-1]
    assert decision.bids[0].kind == ("filter" if trials == 1 else "plain")
    assert not any(each.trial for each in decision.bids)


@pytest.mark.parametrize("data", [samples.text(900), samples.noise(50_000), media.table(3000)], ids=len)
def test_the_plain_sort_and_storing_always_bid(data):
    assert {"plain", "stored"} <= set(bidders(data))


def test_a_plan_holds_a_plan_for_each_part():
    data = media.tar(samples.text(150_000), media.wav(20_000, 2), database(3000, 1024))
    plan = plan_of(data)
    assert (plan.kind, plan.size) == ("parts", len(data))
    assert {part.kind for part in plan.parts} == {"plain", "sound", "database"}
    assert sum(part.size for part in plan.parts) == len(data)


def test_a_stage_that_does_not_shorten_is_left_out():
    learnt = phrases.Dictionary(samples.text(20_000), phrases.SMALL_DICTIONARY, Job())
    stages = planned("phrases", phrases.Phrases(learnt)), BY_NAME["utf16"], BY_NAME["bwt"]
    stream = levels.Stream(
        samples.noise(20_000, 0, 16).translate(bytes(range(128, 256)) * 2), LEVELS[6], Job()
    )
    assert [stage.name for stage in stream.finish(Part(Question.CODER, stages))[1].stages] == [
        "bwt",
        "symbols",
    ]


@pytest.mark.parametrize("dtype", [">u4", "<u4", ">u8", "<f4"])
def test_a_counter_is_small_whatever_it_looks_like(dtype):
    assert plan_of(np.arange(300_000, dtype=dtype).tobytes()).coded_size < 4000


def test_lines_that_count_are_small():
    assert plan_of(b"".join(b"%d\n" % number for number in range(100_000, 200_000))).coded_size < 200


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\0"])
def test_sorted_lines_win_only_while_they_are_sorted(level, end):
    words = sorted_words(9000).splitlines()
    assert plan_of(end.join(words), level).kind == "sorted lines"
    random.Random(0).shuffle(words)
    assert plan_of(end.join(words), level).kind == "plain"


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize(("churn", "size"), [(False, 100_001), (True, 102_400)])
def test_a_database_is_found_in_every_block(level, churn, size):
    data = database(6000, 1024, churn)
    assert {plan_of(data[start : start + size], level).kind for start in (0, size, 2 * size)} == {"database"}
    assert bwca.decompress(bwca.compress(data, level, block_size=size)) == data


def test_a_database_on_both_engines():
    data = database(120, churn=True)
    assert plan_of(data).kind == "database"
    assert bwca.reference.compress(data) == bwca.compress(data)
    assert bwca.reference.decompress(bwca.compress(data)) == data


LOG_FORMS = {
    "after zeros": lambda log: bytes(600_000) + log,
    "carriage returns": lambda log: log.replace(b"\n", b"\r"),
    "terminal codes": lambda log: log.replace(b"\n", b"\x1b[m\x0f\n"),
    "record separators": lambda log: log.replace(b"\n", b"\n\x1e"),
}


@pytest.mark.parametrize("form", LOG_FORMS)
@pytest.mark.parametrize("make", [field_samples.log, field_samples.json_lines], ids=["log", "json"])
def test_a_log_as_it_is_found(make, form):
    clean = make(1500)
    assert plan_of(LOG_FORMS[form](clean)).coded_size < 1.1 * plan_of(clean).coded_size


def test_copies_of_a_log_are_left_to_the_sort():
    log = field_samples.log(600)
    assert plan_of(log * 12).coded_size < 2 * plan_of(log).coded_size


def test_the_logs_of_two_programs_are_planned_apart(monkeypatch):
    monkeypatch.setattr(lines, "STRETCH", 150_000)
    one, other = field_samples.log(4000)[:150_000], field_samples.json_lines(4000)[:150_000]
    assert len(plan_of(one + other).parts) == 2
    assert not plan_of(field_samples.log(8000)[:300_000]).parts


def wav(samples, coding, frame, bits, extensible=False, form=b"RIFF"):
    chunk = struct.pack("<HHIIHH", 0xFFFE if extensible else coding, 2, 8000, 8000 * frame, frame, bits)
    chunk += struct.pack("<HHIH14x", 22, bits, 0, coding) * extensible
    size = len(samples) if form == b"RIFF" else 2**32 - 1
    head = struct.pack("<4sI8sI", form, size, b"WAVEfmt ", len(chunk)) + chunk
    return head + struct.pack("<4sI", b"data", size) + samples


@pytest.mark.parametrize("level", [1, 6])
def test_a_loud_tone_is_not_taken_for_noise(level):
    tone = (np.sin(np.arange(22_050) * 2 * np.pi * 261.63 / 44_100) * 32_767).astype("<i2")
    for data in wav(tone.tobytes(), 1, 4, 16), tone:
        assert len(bwca.compress(data, level)) < tone.nbytes / 2


def test_sound_in_any_form_of_wav():
    pcm = media.wav(20_000, 2, 3)[44:]
    high = np.pad(np.frombuffer(pcm, "u1").reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
    forms = [
        wav(pcm, 1, 6, 24, form=b"RF64"),
        wav(pcm, 1, 6, 24, extensible=True),
        wav(high.tobytes(), 1, 8, 24),
        wav((high >> 8).tobytes(), 1, 8, 24),
    ]
    plain = plan_of(wav(pcm, 1, 6, 24)).coded_size
    for plan in map(plan_of, forms):
        assert plan.kind == "sound" and plan.coded_size < 1.05 * plain


def test_many_tiny_pictures_are_not_worth_a_model_each():
    assert "picture" not in repr(
        plan_of(media.tar(*[media.ppm(media.photo(26, 26, seed=n)) for n in range(40)]), 1).stages
    )


def test_a_slow_coder_is_not_spent_on_what_is_nearly_noise():
    nearly = b"".join(samples.noise(3000, seed) + samples.text(100, seed) for seed in range(100))
    assert not {"mix", "lf-mix"} & set(stages_of(nearly, 9))


def test_the_price_never_rises_with_the_level():
    assert all(lower.price >= higher.price for lower, higher in pairwise(LEVELS.values()))
