"""Encodes a block at a level: puts one question after another, and runs the stages of each winner."""

from __future__ import annotations

from collections.abc import Sequence

from bwca._base.buffers import Bytes
from bwca._levels import rule
from bwca._levels.plan import Bid, Decision, Part, Plan, Question
from bwca._levels.sample import Sample
from bwca._levels.settings import LEVELS, Level
from bwca._pipeline import runner
from bwca._pipeline.job import Block, Job
from bwca._pipeline.table import Stage, planned

SHORTENERS = {
    "repeats",
    "words",
    "phrases",
    "utf16",
    "thousands",
    "fields",
    "lanes",
    "columns",
    "prefixes",
    "lz77",
}
MOST_LEFT, MOST_GROWN = 255 / 256, 9 / 8
"""A stage that is to shorten a stream is left out if it leaves more than the first share, as it would cost a
reader a pass for nothing. Any stage is left out past the second, which would cost the reader memory."""


class Stream:
    """A block, or a group of one, on its way through its plan."""

    def __init__(
        self,
        data: Bytes,
        level: Level,
        job: Job,
        block: Sample | None = None,
        watch: runner.Watcher | None = None,
    ) -> None:
        self.sample = Sample(data, level, job, block)
        self._size, self._encoder = len(data), runner.Encoder(data, watch)
        self._decisions: list[Decision] = []
        self._stages: list[Stage] = []
        self._parts: list[Plan] = []

    def _run(self, stages: Sequence[Stage], then: Question | None) -> None:
        """If a question follows, it gets a sample of what the stages leave."""
        encoder, before, part_sizes = self._encoder, self.sample, ()
        for stage in stages:
            stream, step = encoder.streams[0], stage.step
            if hasattr(step, "encode_in_parts"):
                encoded, sizes = step.encode_in_parts(stream, before.job)
            else:
                (encoded,), sizes = encoder.apply(stage, before.job), ()
            if len(encoded[1][0]) <= len(stream) * (MOST_LEFT if stage.name in SHORTENERS else MOST_GROWN):
                encoder.add(stage, [encoded])
                self._stages.append(stage)
                part_sizes = sizes
        if stages and then:
            if encoder.streams[0] is not before.data:
                self.sample = Sample(encoder.streams[0], before.level, before.job, before.block)
            self.sample.after, self.sample.part_sizes = stages[-1].name, part_sizes
            self.sample.job = before.job._replace(bwt_side=encoder.bwt_side)

    def _split(self, bid: Bid) -> None:
        from bwca._pipeline.steps import split

        whole = self.sample

        def encode(place: int, group: Bytes, job: Job) -> tuple[Block, Plan]:
            return Stream(group, whole.level, job, whole.block).finish(bid.parts[place])

        results = split.map_groups(encode, whole.data, bid.pieces, whole.job)
        self._parts = [plan for _, plan in results]
        self._run([planned("split", split.Split(bid.pieces, [block for block, _ in results]))], None)

    def follow(self, bid: Bid) -> Question | None:
        """Run a bid's stages, and give the next question."""
        if bid.pieces:
            self._split(bid)
        else:
            self._run(bid.stages, bid.then)
        return bid.then

    def finish(self, part: Part) -> tuple[Block, Plan]:
        self._run(part.stages, part.question)
        question, self.sample.fields = part.question, part.fields
        while question and self.sample.size:
            self._decisions.append(rule.decide(question, self.sample))
            question = self.follow(self._decisions[-1].bids[0])
        block = self._encoder.finish()
        stages, parts = (self._stages, self._parts) if block.ids else ([], [])
        return block, Plan(self._size, self._decisions, stages, parts, len(block.payload))


def encode_with_plan(
    data: Bytes, level: int, job: Job, watch: runner.Watcher | None = None
) -> tuple[Block, Plan]:
    chosen = LEVELS[level]
    return Stream(data, chosen, job._replace(effort=chosen.effort), None, watch).finish(
        Part(Question.CONTENT)
    )


def encode(data: Bytes, level: int, job: Job, watch: runner.Watcher | None = None) -> Block:
    """Choose stages that suit this block, and run them."""
    return encode_with_plan(data, level, job, watch)[0]
