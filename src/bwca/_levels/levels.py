"""The order of a level's stages, and which of them a block gets."""

from functools import partial

from bwca._base.buffers import Bytes
from bwca._levels import dictionaries, lines
from bwca._levels.choose import choose
from bwca._levels.dictionaries import Script
from bwca._levels.settings import LEVELS, LF_MIX, MIX, QUICK, RUNS, SMALL, SWIFT, Level
from bwca._pipeline import runner
from bwca._pipeline.job import Effort, Job
from bwca._pipeline.steps.run_coders import changes_in
from bwca._pipeline.table import BY_NAME, Stage

REPEATS, LZP, BWT, SYMBOLS = (BY_NAME[name] for name in ("repeats", "lzp", "bwt", "symbols"))

TINY = 960
"""Below this size, mixing takes next to no time, and spares the list of symbols that `runs` stores."""
MIN_MIXED = 1 << 15
"""From this size on, a block is searched for content of different kinds."""
MAX_FOR_BOTH = 1 << 18
"""On a shorter column `mix`, which learns faster, is tried beside `lf-mix`."""
MAX_FOR_LZP = 1 << 19
"""In more, `lf-mix` finds for itself what `lzp` would, but for text in other scripts."""
MIN_FOR_SWIFT = 3 << 19
"""A shorter block takes little time with `quick`, and would be no smaller than bzip2 makes it."""
MIN_QUICK_SYLLABLES = 2 << 20
"""On so much Chinese, `runs` gains only 1% over `quick`, and takes twice as long."""
MIN_RUNS = {SWIFT: 40_000, QUICK: 100_000, LF_MIX: 4000}
"""Fewer do not earn back the tables or the counts that a coder stores."""
FOR_FEWER_RUNS = {SWIFT: RUNS, QUICK: RUNS, LF_MIX: MIX}
MIN_FOR_SYMBOLS = 1 << 14
"""From this size on, a sample can show that neighbours are equal no more often than in a random shuffle."""
MAX_EQUAL = 500
MAX_CLUSTERING = {SWIFT: 35, QUICK: 35, RUNS: 35, MIX: 12, LF_MIX: 12}
"""`symbols` beats a coder while so few neighbours in 1000 are equal: at all, and by more than chance."""
FEW_SYMBOLS, SYMBOL_SAMPLE = 32, 1 << 10
"""With more, `symbols` takes two steps for most bytes, and is five times as slow as `swift`."""


def _has_few_symbols(column: Bytes) -> bool:
    return len(set(column[:: len(column) // SYMBOL_SAMPLE])) <= FEW_SYMBOLS


def _coder(column: Bytes, wanted: Stage, job: Job) -> Stage:
    if len(column) < TINY:
        return MIX
    if len(column) >= MIN_FOR_SYMBOLS:
        equal, by_chance = job.kernel("statistics.run_counts").clustering(column)
        is_unclustered = equal < MAX_EQUAL and equal - by_chance <= MAX_CLUSTERING[wanted]
        if is_unclustered and (wanted is not SWIFT or _has_few_symbols(column)):
            return SYMBOLS
    if wanted in MIN_RUNS and sum(changes_in(column, job)) < MIN_RUNS[wanted]:
        return FOR_FEWER_RUNS[wanted]
    return wanted


def _coder_for_script(wanted: Stage, script: Script, size: int) -> Stage:
    if wanted is SWIFT and script != Script.LATIN:  # its list is too short for so many letters
        return QUICK
    return QUICK if wanted is RUNS and script == Script.SYLLABIC and size >= MIN_QUICK_SYLLABLES else wanted


def _run(stage: Stage, encoder: runner.Encoder, job: Job) -> None:
    encoder.run(stage, job)


def _sort(level: Level, encoder: runner.Encoder, job: Job) -> None:
    encoder.run(BWT, job)
    coder = _coder(encoder.streams[0], level.coder, job)
    if coder is LF_MIX and len(encoder.streams[0]) < MAX_FOR_BOTH:
        encoder.run_smallest([partial(_run, MIX), partial(_run, LF_MIX)], job)
    else:
        encoder.run(coder, job)


def _lzp_pays(level: Level, data: Bytes, script: Script, job: Job) -> bool:
    if job.effort != Effort.BEST or len(data) < SMALL:
        return False
    from bwca._pipeline.steps.repeats import lzp_pays

    if level.coder is LF_MIX and len(data) >= MAX_FOR_LZP:
        return script != Script.LATIN and lzp_pays(data, job, samples=False)
    return lzp_pays(data, job)


def _sort_after_lzp(level: Level, encoder: runner.Encoder, job: Job) -> None:
    encoder.run(LZP, job._replace(may_decline=False))
    _sort(level, encoder, job)


def _needs_no_sort(filters: tuple[Stage, ...], data: Bytes, job: Job) -> bool:
    if job.effort != Effort.FAST or [stage.name for stage in filters] != ["records"]:
        return False
    from bwca._levels.trial import are_noisy

    return len(data) >= SMALL and are_noisy(data, job)


def _choose_stages(level: Level, encoder: runner.Encoder, job: Job) -> None:
    """The ordinary choice for one stream: a filter, repeats, a dictionary, the sort and a coder."""
    size = len(encoder.streams[0])
    choice = choose(encoder.streams[0], job)
    if not (choice.filters or choice.text) and (size >= SMALL or not choice.sort):
        encoder.run(REPEATS, job)
        if len(encoder.streams[0]) < size - size // 8:  # what is left may look different
            choice = choose(encoder.streams[0], job)
    for stage in choice.filters:
        encoder.run(stage, job)
    if not choice.sort:
        return
    script = dictionaries.script_of(encoder.streams[0]) if choice.text else Script.LATIN
    level = level._replace(coder=_coder_for_script(level.coder, script, size))
    if choice.text:
        dictionaries.shorten_text(level.text, script, encoder, job)
    elif choice.filters:
        encoder.run(REPEATS, job)
    else:
        dictionaries.shorten_table(level.text, encoder, job)
    if _needs_no_sort(choice.filters, encoder.streams[0], job):
        encoder.run(QUICK, job)
    elif not _lzp_pays(level, encoder.streams[0], script, job):
        _sort(level, encoder, job)
    elif level.coder is LF_MIX and len(encoder.streams[0]) < MAX_FOR_LZP:  # the trial can only use `runs`
        encoder.run_smallest([partial(_sort, level), partial(_sort_after_lzp, level)], job)
    else:
        _sort_after_lzp(level, encoder, job)


def _encode_one_kind(level: Level, encoder: runner.Encoder, job: Job) -> None:
    """For data of one kind: a whole block, or a group of like pieces from a mixed one."""
    if job.item_size == 1 and lines.is_utf16(encoder.streams[0]):
        encoder.run(BY_NAME["utf16"], job)
    if job.item_size == 1 and lines.may_have_fields(encoder.streams[0]):
        from bwca._levels import tables
        from bwca._pipeline.fields import dialect

        found = dialect.find(encoder.streams[0])
        if found.delimiter and level.coder is SWIFT:  # which codes columns of digits poorly
            level = level._replace(coder=QUICK)
        tables.choose_stages(found, partial(_choose_stages, level), encoder, job)
    else:
        _choose_stages(level, encoder, job)


def encode(data: Bytes, level: int, job: Job, watch: runner.Watcher | None = None) -> runner.Block:
    """Choose stages that suit this block, and run them."""
    encoder, chosen = runner.Encoder(data, watch), LEVELS[level]
    if chosen.coder is SWIFT and len(data) < MIN_FOR_SWIFT:
        chosen = chosen._replace(coder=QUICK)
    job = job._replace(may_decline=True, effort=chosen.effort, min_repeat=chosen.min_repeat)
    if len(data) >= MIN_MIXED and job.item_size == 1 and not lines.is_utf16(data):
        from bwca._levels import mixed

        ordinary, sort = partial(_encode_one_kind, chosen), partial(_sort, chosen)
        mixed.encode(mixed.Choosers(ordinary, sort, chosen.takes_code_apart), encoder, job)
    else:
        _encode_one_kind(chosen, encoder, job)
    return encoder.finish()
