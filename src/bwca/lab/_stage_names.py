"""The full name of every stage, and one sentence on why it helps. A new stage gets its entry here."""

from __future__ import annotations

from typing import NamedTuple


class Description(NamedTuple):
    full_name: str
    why: str


TWO_MEANINGS = "“MTF-2” names two rules: most of the literature means m1ff2, and the MTF study means mtf2."
_ZERO_RUNS = Description(
    "Zero-run coding", "Move-to-front leaves long runs of zeros, and each of them shrinks to a few digits."
)
DESCRIPTIONS = {
    "bwt": Description(
        "Burrows–Wheeler transform",
        "It brings together the symbols that come before the same context, and these tend to be equal.",
    ),
    "cyclic-bwt": Description(
        "Cyclic Burrows–Wheeler transform",
        "It brings together the symbols that come before the same context, and needs no end marker.",
    ),
    "mtf": Description(
        "Move-to-front",
        "A symbol that was used lately becomes a small number, so every run turns into zeros.",
    ),
    "mtf1": Description(
        "Move-to-front, variant MTF-1",
        "A new symbol stops in second place, so one stray symbol does not push a common one off the front.",
    ),
    "mtf2": Description(
        "Move-to-front, the MTF study's MTF-2",
        "The second symbol takes the front only right after a zero, so the front changes less often.",
    ),
    "m1ff2": Description(
        "Move-one-from-front, the literature's MTF-2",
        "The front symbol keeps its place if it has just been used, so a run survives an interruption.",
    ),
    "ifc": Description(
        "Incremental frequency count",
        "Symbols that are both frequent and recent get the small numbers, and a rare one barely moves them.",
    ),
    "dc": Description(
        "Distance coding", "It says only where each symbol comes back, so the rest of a run costs nothing."
    ),
    "if": Description(
        "Inversion frequencies",
        "It counts the gaps between equal symbols, which are mostly zero once a sort has grouped them.",
    ),
    "rle": Description("Run-length encoding", "A run of up to 255 equal bytes shrinks to two bytes."),
    "rle0": _ZERO_RUNS,
    "wide-rle0": _ZERO_RUNS,
    "jbe": Description(
        "J-bit encoding", "Zero is the commonest byte after move-to-front, and here it shrinks to one bit."
    ),
    "mjbe": Description(
        "Modified J-bit encoding",
        "Zero and one are the commonest bytes after move-to-front, and here each shrinks to two bits.",
    ),
    "huffman": Description(
        "Huffman coding", "Common symbols get short codes and rare ones long codes, so the total falls."
    ),
    "range": Description(
        "Range coding, a form of arithmetic coding",
        "A symbol need not take a whole number of bits, so a very common one costs less than one.",
    ),
    "fibonacci": Description(
        "Fibonacci coding", "Small numbers get short codes, and there is no table to store."
    ),
    # The stages of the levels. The lab measures them on files, and does not draw them.
    "swift": Description(
        "Short move-to-front and Huffman codes", "It gives up a little size for the least work on each run."
    ),
    "quick": Description(
        "Huffman coding of runs", "One table look-up codes a whole run, which makes it the fastest coder."
    ),
    "runs": Description(
        "Adaptive coding of runs", "Its model follows the statistics as they change along the sorted block."
    ),
    "tally": Description(
        "Coding of runs by counts", "It counts a batch of runs before it adapts, which takes less time."
    ),
    "mix": Description(
        "Context mixing", "It weighs several predictions of each run, which is slow and saves much."
    ),
    "lf-mix": Description(
        "Context mixing with the LF mapping", "It also works out where the sorted contexts change."
    ),
    "lf-lanes": Description(
        "Context mixing with the LF mapping, in lanes", "Several threads can code one column side by side."
    ),
    "symbols": Description(
        "Adaptive coding of single bytes", "Where the sort makes few runs, coding their lengths is a waste."
    ),
    "repeats": Description(
        "Removal of long repeats", "A repeat becomes a length and a distance, so there is less to sort."
    ),
    "lzp": Description(
        "Lempel–Ziv prediction", "A repeat that the bytes before it predict needs a length and no distance."
    ),
    "fields": Description(
        "Templates and columns", "Counters and times break the sort's contexts, so each is predicted apart."
    ),
    "lanes": Description(
        "Templates and columns in lanes",
        "Stretches of lines are coded apart, so that threads can share them.",
    ),
    "columns": Description(
        "Columns under static codes", "Each column is coded on its own, so that a reader can take it in bulk."
    ),
    "lz77": Description("LZ77", "Copies and Huffman codes take the place of a sort that would gain no more."),
    "brief": Description(
        "Fixed codes", "A short text is over before a sort or a model could learn anything."
    ),
    "thousands": Description("Separators of thousands", "Without them, the numbers of a column look alike."),
    "utf16": Description("UTF-16 to UTF-8", "Half the bytes of such text are zeros, which hide its words."),
    "phrases": Description(
        "Phrase dictionary", "Frequent strings become codes of one or two bytes, so there is less to sort."
    ),
    "words": Description(
        "Word dictionary", "Frequent words become codes of one or two bytes, so there is less to sort."
    ),
    "alphabet": Description(
        "Alphabet reordering", "Similar letters become neighbours, so similar contexts sort side by side."
    ),
    "x86": Description(
        "x86 address filter", "Relative addresses become absolute, so all calls to one function look alike."
    ),
    "arm64": Description(
        "ARM64 address filter", "Relative addresses become absolute, so all calls to one function look alike."
    ),
    "records": Description(
        "Record transposition", "The same field of every record comes together, as values or as differences."
    ),
    "picture": Description(
        "Picture prediction", "Each pixel is predicted from its neighbours, and only the error is coded."
    ),
    "sound": Description(
        "Sound prediction", "Each sample is predicted from those before it, and only the error is coded."
    ),
    "split": Description(
        "Splitting by content", "Each kind of data in a mixed block gets the stages that suit it."
    ),
    "transpose": Description(
        "Transposition", "Planes and tiles go back into the order in which a picture or a sound is predicted."
    ),
    "instructions": Description(
        "Splitting machine code", "Opcodes, addresses and constants each follow their own patterns."
    ),
    "prefixes": Description(
        "Front coding",
        "Sorted lines start as the line before does, and the sort cannot see which line that is.",
    ),
    "sqlite": Description(
        "SQLite pages by column", "The places of the cells follow from their lengths, and like values meet."
    ),
}


def describe(stage: str) -> Description:
    """A stage that has no entry yet goes by its short name."""
    return DESCRIPTIONS.get(stage, Description(stage, ""))
