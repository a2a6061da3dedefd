"""The one rule: the least `bytes + price * time` wins. Close bids are tried again on more of the stream."""

from __future__ import annotations

from bwca._levels import kinds
from bwca._levels.plan import MOST_FOR_NO_SORT, Bid, Decision, Question
from bwca._levels.sample import Sample, doublings

TRIAL_GROWTH, LARGEST_TRIAL = 8, 1 << 20
TRIAL_PRICE = 0.00004
"""At this price for time, a trial may take the whole stream. At a higher one, it takes less in proportion."""


def _ranked(bids: list[Bid], price: float) -> list[tuple[float, Bid]]:
    """With their scores. The price is a share of the size, so a small result is worth as much care as any."""
    most = MOST_FOR_NO_SORT * min(bid.share for bid in bids)
    slowest = max(bid.time for bid in bids)

    def score(bid: Bid) -> float:
        return bid.share * (1 + price * (bid.time if bid.sorts or bid.share <= most else slowest))

    return sorted(((score(bid), bid) for bid in bids), key=lambda scored: scored[0])


def _close(ranked: list[tuple[float, Bid]], doublings_left: int, is_thorough: bool) -> list[Bid]:
    """The bids that may yet win. Unless time is cheap, at most two of them that sort may need a trial."""
    best, leader = ranked[0]
    doubt = 2 * max(bid.doubt for _, bid in ranked) if is_thorough else leader.doubt
    close = [bid for score, bid in ranked if score <= best * (1 + doubt * doublings_left)]
    costly = [] if is_thorough else [bid for bid in close if bid.trial and bid.sorts]
    return [bid for bid in close if bid not in costly[1 + bool(close[0].trial) :]]


def decide(question: Question, sample: Sample) -> Decision:
    bids = kinds.bids(question, sample)
    if len(bids) == 1:
        return Decision(question, sample.size, bids, 0, 0)
    price, tried, beaten = sample.level.price, 0, list[Bid]()
    size, is_thorough = min(sample.first_trial, sample.size), price <= TRIAL_PRICE
    worth = min(sample.size, 4 * LARGEST_TRIAL) + LARGEST_TRIAL // 4  # a longer stream needs no longer trial
    largest = min(int(worth * TRIAL_PRICE / price), LARGEST_TRIAL, sample.size)
    while any(bid.trial for bid in bids):
        ranked = _ranked([bid._replace(share=bid.trial(size)) if bid.trial else bid for bid in bids], price)
        bids = [bid for _, bid in ranked]
        close = _close(ranked, doublings(size, sample.size), is_thorough)
        tried, size = size, min(size * TRIAL_GROWTH, largest) if is_thorough or not tried else 0
        if size < 2 * tried or len(close) < 2:
            break
        bids, beaten = close, [bid for bid in bids if bid not in close] + beaten
    bids = [bid for _, bid in _ranked(bids, price)] + beaten
    if not tried:
        return Decision(question, sample.size, bids, 0, 0)
    bids = [bid._replace(trial=None) for bid in bids]
    return Decision(question, sample.size, bids, tried, int(sample.plain_size(tried)))
