"""The strongest coder: logistic mixing (Mahoney's PAQ) that also sees where the sorted contexts change.

Each row of the column has a flag, which says whether the run goes on. Where it does not, the rank of the next
symbol in a move-to-front list follows, in unary. The probability of a yes comes from a sum of biases and
weighted inputs, which all learn by gradient descent. `lf_notes` supplies the best of their contexts.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import accumulate, pairwise, repeat

from bwca._errors import CorruptError
from bwca.reference.coders.binary_coder import Decoder, Encoder
from bwca.reference.coders.lf_notes import BOUNDARY, NEW_BUCKET, Column, Notes, coarse, half_octave
from bwca.reference.coders.run_parts import RANK_THRESHOLDS, quantise
from bwca.reference.support.buffers import Bytes

Spread = Callable[..., Iterable[object]]

# The constants were tuned. _kernels/coders/lf_model.pxd says more about each.
MOST_LOG_ODDS, LEARNING_RATE, DITHER_STEP, DITHER_PERIOD = 8191, 24000, 317, 2048
LENGTH_THRESHOLDS, LONGEST_RUN = (2, 3, 5), 1024
ROW_WORK, RUN_WORK, MOST_RANK_WORK = 11, 15, 256
SPARE_ROOM = 64
"""For a lane's code, beyond twice its rows."""

# The counts of order 0: short-term, medium-term, long-term and longest-term.
RATES = 24000, 3000, 384, 32
PSEUDOCOUNTS = 100, 87, 12, 3
BOOSTS, BOOSTS_FROM = (0, 960, 192, 0), (0, 9, 18, 0)
LIMITS, LEAST_TOTAL, MOST_TOTAL = (16000, 26000, 26000, 26000), 8000, 30000
ORDER1_RATE, ORDER1_PSEUDOCOUNT, ORDER1_LIMIT = 333, 26, 26000
RUN_WEIGHT, WEIGHT_PER_CLASS, HEAVIEST_CLASS = 12, 6, 5
KEPT_COUNTS, SPREAD_COUNTS, KEPT_BIAS = 27, 150, 192

# Ranks. The first group of 16 is near, and the others are far.
NEAR_REST_PSEUDOCOUNTS, FAR_REST_PSEUDOCOUNTS = 2, 8
ECHO_IN_RUN, ECHO_PER_CERTAINTY = 2560, 640
ECHO_AT_BOUNDARY, ECHO_PER_RANK, ECHO_PER_SURPRISE = 1920, 640, 1280
MIDDLE_AGE, AGE_PER_GROUP = 1500, 400
NEAR_INITIAL_WEIGHTS = 1600, 4000, 4000, 2500, 5000, 0, 0
FAR_INITIAL_WEIGHTS, FAR_INITIAL_BIAS = (5400, 5400, 5400, 0, 0), -2500
SYMBOL_BIAS_SHIFT, NEAR_BIAS_SHIFT, FAR_BIAS_SHIFT = 10, 11, 9
NEAR_WEIGHT_SHIFT, FAR_WEIGHT_SHIFT = 8, 8

# Flags.
FLAG_BIAS_RATE, FLAG_WEIGHT_SHIFT, FLAG_PSEUDOCOUNT = 1200, 7, 64
LEAST_ERROR, LEAST_CERTAIN = 32, -2900
FAST_LOG_LENGTH_RATE, SLOW_LOG_LENGTH_RATE = 29, 6

_ODDS_AGAINST = accumulate(range(1023), lambda odds, _: odds * 0xFD3E0C0D >> 32, initial=1 << 32)
_LIKELY = [(1 << 48) // ((1 << 32) + odds) for odds in _ODDS_AGAINST]
PROBABILITIES = [65536 - probability for probability in reversed(_LIKELY)] + _LIKELY
"""Out of 65536, for each 64th of a bit of log-odds from -16 on."""


def _clamp(value: int) -> int:
    return -32768 if value < -32768 else 32767 if value > 32767 else value


def _sum(values: Sequence[int]) -> int:
    total = 0
    for value in values:
        total = _clamp(total + value)
    return total


def _times(a: int, b: int) -> int:
    """The rounded product of two numbers in 32768ths."""
    return (a * b + 16384) >> 15


def _log(value: int) -> int:
    """256 log2(value), with straight lines between the powers of two."""
    top = value.bit_length() - 1
    return 256 * (top - 1) + (value << 8 >> top)


def _limited(log_odds: int) -> int:
    return min(max(log_odds, -MOST_LOG_ODDS), MOST_LOG_ODDS)


def _products(sets: list[list[int]], inputs: list[int]) -> list[int]:
    """Each input's weight is the sum of one from each set."""
    return [_sum(weights) * value >> 16 for value, *weights in zip(inputs, *sets, strict=True)]


def _echo_as_input(echo: int) -> int:
    if echo >= BOUNDARY:
        return ECHO_AT_BOUNDARY + ECHO_PER_RANK * (echo % 8) + ECHO_PER_SURPRISE * (echo // 8 % 4)
    return -ECHO_IN_RUN - ECHO_PER_CERTAINTY * (echo // 4) if echo else 0


class Counts:
    """Each count adds a fraction of the total, which makes all older counts decay."""

    def __init__(self, pseudocount: int, limit: int) -> None:
        self.pseudocount, self.limit = pseudocount, limit
        self.of = [0] * 256
        self.total = self.rate_boost = 0

    def add(self, symbol: int, rate: int) -> None:
        amount = min(max(self.total, LEAST_TOTAL) * rate >> 16, MOST_TOTAL - self.total)
        self.of[symbol] += amount
        self.total += amount
        if self.total > self.limit:
            self.of = [count >> 1 for count in self.of]
            self.total >>= 1


class Model:
    """Drives an encoder or a decoder alike."""

    def __init__(self, coder: Encoder | Decoder, notes: Notes) -> None:
        self.coder, self.notes = coder, notes
        self.order = list(range(256))  # the symbol of the run, and then the candidates
        self.counts = list(map(Counts, PSEUDOCOUNTS, LIMITS))
        self.order1: dict[int, Counts] = defaultdict(lambda: Counts(ORDER1_PSEUDOCOUNT, ORDER1_LIMIT))
        self.echo_inputs = [0] * 256
        self.clock, self.last_run_ends = 0, [0] * 256  # a symbol's age is their difference
        self.fast_log_lengths, self.slow_log_lengths = [0] * 256, [0] * 256
        self.biases: dict[Hashable, int] = defaultdict(int)
        self.biases.update({("rank", rank): FAR_INITIAL_BIAS for rank in range(16, 255)})
        self.near_weights = [list(NEAR_INITIAL_WEIGHTS) for _ in range(16)]
        self.weights_by_hint: dict[Hashable, list[int]] = defaultdict(lambda: [0] * len(NEAR_INITIAL_WEIGHTS))
        self.far_weights: dict[Hashable, list[int]] = defaultdict(lambda: list(FAR_INITIAL_WEIGHTS))
        self.flag_biases: dict[Hashable, int] = defaultdict(int)
        self.flag_inputs = [0] * 4
        self.flag_weights: dict[Hashable, list[int]] = defaultdict(lambda: [0] * 4)
        self.recent_ranks, self.recent_lengths = (0, 0, 0, 0), (0, 0)  # quantised, the latest first
        self.length = self.strongest = 0  # of the run so far, and of its hints
        self.last_flags = self.last_hint = self.dither = 0

    @property
    def length_class(self) -> int:
        return min(half_octave(self.length), 15)

    def _gradient_step(self, value: int, gradient: int, shift: int) -> int:
        return _clamp(value + ((gradient + self.dither % (1 << shift)) >> shift))

    def _train(self, sets: list[list[int]], inputs: list[int], error: int, shift: int) -> None:
        for weights in sets:
            for k, value in enumerate(inputs):
                weights[k] = self._gradient_step(weights[k], _times(error, value), shift)

    def _code_flag(self, same: bool) -> tuple[bool, int]:
        """Whether the run goes on, and how sure of that the model was."""
        notes, symbol, length_class = self.notes, self.order[0], self.length_class
        (hint, detail), echo = notes.hint(), notes.echo(symbol)
        contexts = [
            (symbol, length_class),
            (symbol, coarse(hint), coarse(echo)),
            (symbol, self.order[1] % 16),
            self.last_flags,
            (hint, detail),
            (hint, echo),
            (hint, coarse(notes.hint(1)[0]), coarse(self.last_hint), self.last_flags % 4),
            (hint, self.strongest, min(length_class, 3)),
            (echo, length_class),
            (echo, notes.echo(symbol, 1)),
        ]
        keys = list(enumerate(contexts))
        sets = [
            self.flag_weights[key] for key in enumerate([(length_class, self.recent_ranks[0]), hint, echo])
        ]
        bias = (sum(self.flag_biases[key] for key in keys) + 2**31) % 2**32 - 2**31
        log_odds = _limited((bias >> 7) + sum(_products(sets, self.flag_inputs)))
        probability = PROBABILITIES[(log_odds >> 3) + 1024]
        same = self.coder.decide(probability, same)
        error = 65536 * same - probability
        self.dither = (self.dither + DITHER_STEP) % DITHER_PERIOD
        if abs(error) > LEAST_ERROR:
            for key in keys:
                self.flag_biases[key] += (error * FLAG_BIAS_RATE + 32768) >> 16
            self._train(sets, self.flag_inputs, error * LEARNING_RATE >> 16, FLAG_WEIGHT_SHIFT)
        self.last_flags, self.last_hint = (2 * self.last_flags + same) % 1024, hint
        return same, min(max((log_odds - LEAST_CERTAIN) >> 9, 0), 15)

    def _code_rank(self, symbol: int) -> int:
        last, hint = self.order[0], self.notes.hint()[0]
        hint_class = hint > 0 if hint < BOUNDARY else min(hint // 4 - 6, 7)
        tables = [*self.counts, self.order1[last]]
        left = {counts: counts.total - counts.of[last] for counts in tables}
        for rank, candidate in enumerate(self.order[1:]):
            group, lane = divmod(rank, 16)
            inputs = []
            for counts in tables[2:] if group else tables:
                left[counts] -= counts.of[candidate]
                rest = counts.pseudocount * (FAR_REST_PSEUDOCOUNTS if group else NEAR_REST_PSEUDOCOUNTS)
                inputs.append(
                    8 * (_log(counts.of[candidate] + counts.pseudocount) - _log(left[counts] + rest))
                )
            age = _log(_clamp(self.clock - self.last_run_ends[candidate] + 1))
            inputs += self.echo_inputs[candidate], 8 * (age - MIDDLE_AGE - AGE_PER_GROUP * min(group, 3))
            shifts: dict[Hashable, int] = {("symbol", candidate): SYMBOL_BIAS_SHIFT}
            if group:
                shifts["rank", rank] = FAR_BIAS_SHIFT
                sets = [self.far_weights[min(group, 4), lane]]
            else:
                lengths = "lengths", rank, self.length_class, self.recent_lengths[1], self.recent_ranks[0]
                keys = ("rank", rank), ("ranks", rank, self.recent_ranks), lengths
                shifts |= dict.fromkeys(keys, NEAR_BIAS_SHIFT)
                sets = [self.near_weights[lane], self.weights_by_hint[hint_class, lane]]
            log_odds = (_sum([self.biases[key] for key in shifts]) >> 2) + _sum(_products(sets, inputs))
            probability = PROBABILITIES[(_limited(log_odds) >> 3) + 1024]
            found = self.coder.decide(probability, candidate == symbol)
            error = _times(32767 * found - (probability >> 1), LEARNING_RATE)
            for key, shift in shifts.items():
                self.biases[key] = self._gradient_step(self.biases[key], error, shift)
            self._train(sets, inputs, error, FAR_WEIGHT_SHIFT if group else NEAR_WEIGHT_SHIFT)
            if found:
                return rank
        raise CorruptError("the mixed code is damaged")

    def _start_bucket(self) -> None:
        """The contexts start with another symbol, so the counts move towards those of the rows to come."""
        rows_left = sum(self.notes.to_come)
        for symbol in range(256):
            self.biases["symbol", symbol] = self.biases["symbol", symbol] * KEPT_BIAS >> 8
        for counts in self.counts[1:]:
            spread = counts.total * SPREAD_COUNTS >> 8
            counts.of = [
                (count * KEPT_COUNTS >> 8) + to_come * spread // rows_left
                for count, to_come in zip(counts.of, self.notes.to_come, strict=True)
            ]
            counts.total = sum(counts.of)

    def _end_run(self) -> None:
        symbol, length = self.order[0], min(self.length, LONGEST_RUN)
        strength = max(self.strongest - BOUNDARY + 1, 0)
        weight = RUN_WEIGHT + WEIGHT_PER_CLASS * min(self.length_class, HEAVIEST_CLASS)
        for counts, rate, boost, boost_from in zip(self.counts, RATES, BOOSTS, BOOSTS_FROM, strict=True):
            boost = max(counts.rate_boost, boost * (strength - boost_from))
            counts.add(symbol, (rate + boost) * weight >> 4)
            counts.rate_boost = boost - ((boost * (rate + boost) + 65535) >> 16)
        fast, slow, log_length = self.fast_log_lengths, self.slow_log_lengths, 8 * _log(max(length, 1))
        fast[symbol] += (log_length - fast[symbol]) * FAST_LOG_LENGTH_RATE >> 6
        slow[symbol] += (log_length - slow[symbol]) * SLOW_LOG_LENGTH_RATE >> 6
        self.recent_lengths = quantise(self.length_class, LENGTH_THRESHOLDS), self.recent_lengths[0]
        self.echo_inputs[symbol] = _echo_as_input(self.notes.echo(symbol))
        self.clock += length + (1 << strength // 2) - 1
        self.last_run_ends[symbol] = self.clock

    def _start_run(self, rank: int) -> None:
        symbol = self.order.pop(rank + 1)
        self.order1[self.order[0]].add(symbol, ORDER1_RATE)
        self.order.insert(0, symbol)
        self.recent_ranks = (quantise(rank, RANK_THRESHOLDS), *self.recent_ranks[:3])
        self.flag_inputs = [self.fast_log_lengths[symbol], self.slow_log_lengths[symbol]]
        for counts in self.counts[1:3]:
            own, rest = counts.of[symbol], counts.total - counts.of[symbol]
            self.flag_inputs.append(8 * (_log(own + FLAG_PSEUDOCOUNT) - _log(rest + FLAG_PSEUDOCOUNT)))

    def code_row(self, symbol: int) -> int:
        """A decoder passes anything, and gets the symbol that it read."""
        hint = self.notes.hint()[0]
        if hint == NEW_BUCKET:
            self._start_bucket()
        same, certainty = self._code_flag(symbol == self.order[0])
        if same:
            self.length, self.strongest = self.length + 1, max(self.strongest, hint)
            self.notes.go_on(self.order[0], certainty)
        else:
            self._end_run()
            rank = self._code_rank(symbol)
            self._start_run(rank)
            self.length, self.strongest = 1, hint
            self.notes.start_run(self.order[0], certainty, rank)
        return self.order[0]


def count_symbols(column: Bytes) -> list[int]:
    counts = Counter(bytes(column))
    return [counts[symbol] for symbol in range(256)]


def estimate_work(column: Bytes, step: int) -> list[int]:
    """For each `step` rows, a number that is about in proportion to the time that coding them takes."""
    last_run, runs, work = [0] * 256, 0, []
    for at, symbol in enumerate(column):
        since = min(runs - last_run[symbol], MOST_RANK_WORK)
        work.append(ROW_WORK + RUN_WORK * (since > 0) + since)
        runs += at == 0 or symbol != column[at - 1]
        last_run[symbol] = runs
    return [sum(work[start : start + step]) for start in range(0, len(work), step)]


def _rows(column: Column) -> Iterable[int]:
    """The lane of each row, in the order of coding: round by round."""
    for pieces in zip(*column.lengths, strict=True):
        for lane, length in enumerate(pieces):
            yield from repeat(lane, length)


def encode(
    column: Bytes, marker: int, counts: list[list[int]], lengths: list[list[int]], spread: Spread = map
) -> list[bytes] | None:
    """The code of each lane, or None if one is far too long. Only the kernel uses `spread`, for its threads.

    A lane has the `counts` of its 256 symbols, and the `lengths` of its pieces.
    """
    shared, coders = Column(marker, counts, lengths), [Encoder() for _ in counts]
    models = [Model(coder, Notes(shared, lane)) for lane, coder in enumerate(coders)]
    for lane in _rows(shared):
        models[lane].code_row(column[models[lane].notes.row])
    codes = [coder.finish() for coder in coders]
    rooms = (min(len(column), 2 * sum(each) + SPARE_ROOM) for each in lengths)
    return codes if all(len(code) <= room for code, room in zip(codes, rooms, strict=True)) else None


def decode(
    coded: Bytes,
    code_sizes: list[int],
    marker: int,
    counts: list[list[int]],
    lengths: list[list[int]],
    spread: Spread,
    out: memoryview | bytearray,
) -> None:
    """Fill `out` from the lanes' codes, which lie end to end, or raise CorruptError."""
    if sum(map(sum, counts)) != len(out) or list(map(sum, counts)) != list(map(sum, lengths)):
        raise CorruptError("the counts do not add up to the column's length")
    if sum(code_sizes) != len(coded):
        raise CorruptError("the lengths of the codes do not add up")
    shared = Column(marker, counts, lengths)
    coders = [Decoder(coded[start:end]) for start, end in pairwise(accumulate(code_sizes, initial=0))]
    models = [Model(coder, Notes(shared, lane)) for lane, coder in enumerate(coders)]
    for lane in _rows(shared):
        row = models[lane].notes.row
        out[row] = models[lane].code_row(0)
        if coders[lane].overran():
            break
    if not all(coder.finished() for coder in coders):
        raise CorruptError("the mixed code is damaged")
