"""Decides which segments are sorted together: those that are small, alike, or share strings."""

from __future__ import annotations

from collections import Counter, defaultdict

from bwca._pipeline.detect.kinds import MAX_KINDS, MIN_GROUP, NEGLIGIBLE_SHARE, REST, Kind
from bwca._pipeline.detect.segments import CLUSTER, MAX_DIVERGENCE, STRIDED, WINDOW, Segment, Survey

SAMPLED_STRINGS = 128
STRINGS_SPAN = 3 * SAMPLED_STRINGS
"""They start within so many bytes of the start of a window."""
MIN_SHARED_STRINGS = 3
"""If so many of a kind's sampled strings occur in another, the two join."""


class _Groups:
    def __init__(self, survey: Survey, segments: list[Segment]) -> None:
        self._survey = survey
        self.members: dict[Kind, list[Segment]] = defaultdict(list)
        for segment in segments:
            if (kind := segment.kind).name in (REST.name, CLUSTER, STRIDED):
                self.members[kind].append(segment)
        self.final = {kind: kind for kind in (*self.members, REST)}

    def size(self, kind: Kind) -> int:
        return self._survey.spacing * sum(len(each.windows) for each in self.members[kind])

    def smallest_first(self) -> list[Kind]:
        return sorted(self.members, key=self.size)

    def _windows(self, kind: Kind) -> list[int]:
        return [window for each in self.members[kind] for window in each.windows]

    def join(self, one: Kind, other: Kind) -> None:
        lost, kept = self.final[one], self.final[other]
        if lost != kept:
            self.members[kept] += self.members.pop(lost)
            self.final = {kind: kept if joined == lost else joined for kind, joined in self.final.items()}

    def join_alike(self) -> None:
        """But for those with a stride, which may each want a filter of their own."""
        kinds = [kind for kind in self.smallest_first() if kind.name != STRIDED]
        samples = {kind: self._survey.sample(self._windows(kind)) for kind in kinds}
        for number, kind in enumerate(kinds[:-1], 1):
            larger = (
                (self._survey.divergence(samples[kind], samples[each]), each) for each in kinds[number:]
            )
            divergence, nearest = min(larger)
            if divergence <= MAX_DIVERGENCE:
                self.join(kind, nearest)

    def join_sharing(self) -> None:
        kinds = self.smallest_first()
        spans, samples = [], []
        for number, kind in enumerate(kinds):
            spans += [(each.windows[0], each.windows[-1] + WINDOW, number) for each in self.members[kind]]
            windows = self._windows(kind)
            places = range(0, len(windows) * STRINGS_SPAN, len(windows) * STRINGS_SPAN // SAMPLED_STRINGS)
            samples += [windows[at // STRINGS_SPAN] + at % STRINGS_SPAN for at in places]
        sightings = self._survey.kernel.sightings(self._survey.data, samples, spans)
        for number, kind in enumerate(kinds):
            masks = Counter(sightings[number * SAMPLED_STRINGS :][:SAMPLED_STRINGS]).items()
            others = (other for other in range(len(kinds)) if other != number)
            shared, partner = max(
                (sum(n for mask, n in masks if mask >> other & 1), other) for other in others
            )
            if shared >= MIN_SHARED_STRINGS:
                self.join(kind, kinds[partner])


def final_kinds(survey: Survey, segments: list[Segment]) -> dict[Kind, Kind]:
    """For REST, each cluster and each segment with a stride: the kind that it joins, which may be its own."""
    groups = _Groups(survey, segments)
    for rank, kind in enumerate(reversed(groups.smallest_first())):
        if rank >= MAX_KINDS or groups.size(kind) < MIN_GROUP:
            groups.join(kind, REST)
    groups.join_alike()
    kinds = groups.smallest_first()
    if len(kinds) > 2 or (len(kinds) == 2 and groups.size(kinds[0]) * NEGLIGIBLE_SHARE >= len(survey.data)):
        groups.join_sharing()
    if not groups.members.get(REST) and [kind.name for kind in kinds if kind != REST] == [CLUSTER]:
        groups.join(kinds[-1], REST)  # all else is headers and padding
    return groups.final
