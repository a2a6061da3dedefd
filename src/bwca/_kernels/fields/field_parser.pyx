# build: also for AVX2
"""Takes text apart into templates and columns of values.

A row of a table is a template with a slot for each cell. Any other line is a template with a slot for each
number and quoted string that varies. A cell or a string is a number, or a template with numbers of its own.
Templates for logs follow CLP (Rodrigues, Luo and Yuan, 2021), and numbers sorted by their context follow
Denum (Yu and others, 2024).

One walk serves twice: over a sample it surveys the sites, and over the block it follows their rules.
Memory: 4 bytes a value, 8 more for a wide number, and the distinct templates twice.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

from bwca._kernels.fields.columns cimport (
    FIRST_KNOWN_BITS, TEXT_HEADER, Column, Columns, add_event, add_number, hash_bytes, new_column,
    put_literal, put_slot, repeat_event, settle_text, takes_format,
)
from bwca._kernels.fields.merging cimport Renaming, merge_events, merge_texts
from bwca._kernels.fields.numerals cimport Format
from bwca._kernels.fields.rows cimport MAX_CELLS, Row, split_plain_row, split_read, split_row
from bwca._kernels.fields.scanner cimport (
    BREAK, NOTHING, NUMBER, STRING, Token, is_digit, is_hex_letter, name_site, next_token, read_word, stir,
)
from bwca._kernels.fields.sites cimport (
    INLINE, MAX_SITES, NESTED, PRIVATE_FINDINGS, SITE_BITS, Findings, Rule, Site, Sites, apply_rule,
    find_site, note_field, note_number,
)
from bwca._kernels.fields.stretches cimport (
    LONG_STRETCH, WAYS, Step, Stretch, Stretches, note_stretch, read_token_after, repeats, stretch_at,
)
from bwca._kernels.fields.templates cimport (
    END, ESCAPE, MAX_COLUMNS, NEW_TEXT, PAYLOAD_BITS, RECORDS, WIDE_NUMBER,
)
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport likely, load32, load64, top_bit, unlikely


# Tokens and formats stay in registers only if every function that takes one is inlined.
cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__OPTIMIZE__)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #endif
    """

cdef enum:
    LONGEST_RECORD = 1 << 18
    TEMPLATE_GROWTH = 4  # an empty cell and its delimiter become a slot and the delimiter
    LONGEST_CHAIN = 32  # of fields with no name; a longer list of numbers is cut into records
    MAX_FORMATS = 8  # at one site
    SEEN_BITS = 15
    MOST_MEMO_BITS = 13
    LONGEST_MEMO = 16
    OPENING = 1 << 16  # bytes that every thread parses, so that all agree on the formats of the usual columns

    # These keep the sites of lines, strings and cells apart.
    LINE_SEED = 1
    STRING_SEED = 2
    ROW_SEED = 3


cdef struct Place:
    uint32_t count  # of the cells in the last row that had this one
    uint32_t name
    uint32_t site


cdef struct Memo:
    uint64_t text[2]  # of a short cell, filled up with zeros
    uint32_t tag  # its column and its length
    uint32_t event


cdef struct LastCell:
    uint32_t start
    uint32_t size
    uint32_t event


cdef struct Parser:
    const uint8_t *data
    size_t size
    bint commas  # between digits, they are decimal commas
    bint all_quoted  # so the quotes go into the row's template, and not into the cells
    bint spaced  # so does a space after the delimiter
    uint64_t whole_cells  # and a ".0" at the end of a cell whose place, modulo 64, has a bit here
    bint surveying
    Row row
    Place places[MAX_CELLS]
    Memo *memos  # these two spare a cell that returns from being read again
    size_t memo_bits
    LastCell last_cells[MAX_COLUMNS]
    Stretches stretches
    uint32_t shape  # a hash of what the last text had beside its numbers
    Sites sites
    Rule rules[MAX_SITES]
    uint32_t first_column[MAX_SITES]
    uint32_t inner_site[MAX_COLUMNS]  # of a number that starts a cell of this column
    uint32_t *seen  # only in a survey: fingerprints of cells
    Columns *columns  # only after it
    uint8_t *out  # the end of the templates under way, each inner one after its outer one


cdef inline void copy_literal(Parser *parser, size_t start, size_t end) noexcept nogil:
    if not parser.surveying:
        parser.out = put_literal(parser.out, parser.data, start, end, parser.size)


cdef inline uint32_t fingerprint(Parser *parser, size_t start, size_t end, uint32_t site) noexcept nogil:
    return hash_bytes(parser.data + start, end - start, site) >> 32


cdef uint32_t column_for(Parser *parser, uint32_t site, const Format *format) noexcept nogil:
    """The column of a site's numbers in this format, or 0."""
    cdef uint32_t *link = &parser.first_column[site]
    for _ in range(MAX_FORMATS):
        if not link[0]:
            link[0] = new_column(parser.columns, site, False)
        if not link[0] or takes_format(&parser.columns.column[link[0]], format):
            return link[0]
        link = &parser.columns.column[link[0]].sibling
    return 0


cdef inline uint32_t cell_column(Parser *parser, uint32_t site, uint32_t name) noexcept nogil:
    if not parser.first_column[site]:
        parser.first_column[site] = new_column(parser.columns, site, True)
        parser.inner_site[parser.first_column[site]] = find_site(&parser.sites, stir(name, 0), False)
    return parser.first_column[site]


cdef inline Stretch *follow_stretch(
    Parser *parser, uint32_t after, size_t first, size_t at, size_t end, bint in_line, Token *token
) noexcept nogil:
    """The stretch that the text at `at` repeats, with the token after it; or NULL."""
    cdef const uint8_t *data = parser.data
    cdef Stretch *stretch = stretch_at(&parser.stretches, data + at, after, False)
    cdef int tried
    for tried in range(1 + WAYS * (end - at >= LONG_STRETCH)):
        if tried:
            stretch = stretch_at(&parser.stretches, data + at, after, True) if tried == 1 else stretch + 1
        if not (in_line or stretch.step.kind == NUMBER):
            continue
        if repeats(stretch, after, data, at, end, parser.size):
            if read_token_after(stretch, data, first, at, end, parser.size, parser.commas, token):
                return stretch
    return NULL


cdef inline bint take_field(
    Parser *parser, Step step, size_t copied, size_t since, Token *token
) noexcept nogil:
    """Whether the token became a slot.

    The text from `copied` up to it then went into the template as well.
    """
    cdef uint32_t column
    cdef uint64_t value
    cdef Format format
    if step.kind == STRING:
        return parse_cell(
            parser, copied, token.start, token.end, stir(step.name, STRING_SEED), step.site, True
        )
    if parser.surveying:
        note_field(&parser.sites.findings[step.site], fingerprint(parser, token.start, token.end, 0))
        note_number(&parser.sites.findings[step.site], parser.data, since, token)
        return True
    if not apply_rule(&parser.rules[step.site], parser.data, since, token, &format, &value):
        return False
    column = parser.first_column[step.site]
    if unlikely(not (column and takes_format(&parser.columns.column[column], &format))):
        column = column_for(parser, step.site, &format)
    if column:
        copy_literal(parser, copied, token.start)
        parser.out = put_slot(parser.out, column)
        add_number(parser.columns, column, value)
    return column != 0


cdef inline void name_step(
    Parser *parser, Step *step, size_t first, size_t since, Token *token, bint in_line
) noexcept nogil:
    """A field that no phrase names is named after the field before it."""
    cdef size_t start = token.start - (step.kind == NUMBER and token.negative)
    cdef uint32_t phrase, punctuation = name_site(parser.data, since, start, since == first, &phrase)
    if in_line and not punctuation:
        step.name, step.chain = phrase, 0
    elif step.chain < LONGEST_CHAIN:
        step.name, step.chain = stir(step.name, punctuation if in_line else phrase), step.chain + 1
    step.site = find_site(
        &parser.sites, step.name if step.kind == NUMBER else stir(step.name, STRING_SEED), parser.surveying
    )


cdef size_t parse_text(Parser *parser, size_t first, size_t end, uint32_t name, bint in_line) noexcept nogil:
    """Add to the template under way, and give where its text ends: at `end`, or where a line does."""
    cdef size_t since = first, copied = first
    cdef Step step = Step(name, 0, NOTHING, 0)
    cdef Stretch *stretch
    cdef Token token
    cdef bint is_plain = True  # no field since the last slot has been left in the text
    while True:
        stretch, token.end = NULL, end
        if since == end:
            break
        if since == copied:
            name, is_plain = step.name, True
            stretch = follow_stretch(parser, name, first, since, end, in_line, &token)
        if stretch:
            step, since = stretch.step, since + stretch.last_token_end
        else:
            step.kind = next_token(
                parser.data, first, since, end, parser.size, in_line, parser.commas, &token
            )
            if step.kind == NOTHING:
                break
            if step.kind != BREAK:
                name_step(parser, &step, first, since, &token, in_line)
            if is_plain and (step.kind == BREAK or step.site):
                note_stretch(&parser.stretches, parser.data, name, copied, since, &token, step)
        if step.kind == BREAK:
            break
        if step.site and take_field(parser, step, copied, since, &token):
            copied = token.end
        elif step.site:
            is_plain = False
        since = token.end
        if in_line and step.chain == LONGEST_CHAIN:
            break
    parser.shape = stir(step.name, <uint32_t>(token.end - since))
    copy_literal(parser, copied, token.end)
    return token.end


cdef inline bint parse_lone_number(
    Parser *parser, size_t start, size_t end, uint32_t column
) noexcept nogil:
    """If a cell is one number in its column's format, add it."""
    cdef const uint8_t *data = parser.data
    cdef size_t word = start + (start < end and data[start] == b"-")
    cdef uint32_t site = parser.inner_site[column]
    cdef uint64_t value
    cdef Token token
    cdef Format format
    if not site or word == end or not (is_digit(data[word]) or is_hex_letter(data[word])):
        return False
    if not read_word(data, start, word, end, parser.size, parser.commas, &token) or token.end != end:
        return False
    if not apply_rule(&parser.rules[site], data, start, &token, &format, &value) or token.start != start:
        return False
    if not takes_format(&parser.columns.column[column], &format):
        return False
    add_number(parser.columns, column, value)
    return True


cdef inline void survey_cell(
    Parser *parser, size_t start, size_t end, uint32_t name, Findings *found, bint may_nest
) noexcept nogil:
    cdef uint32_t mark = fingerprint(parser, start, end, name)
    note_field(found, mark)
    found.novelties += parser.seen[mark >> (32 - SEEN_BITS)] != mark
    parser.seen[mark >> (32 - SEEN_BITS)] = mark
    parser.shape = mark
    if may_nest:
        parse_text(parser, start, end, name, False)
    found.bare += parser.shape == stir(stir(name, 0), 0)
    found.shape_changes += parser.shape != found.shape
    found.shape = parser.shape


cdef uint32_t read_cell(
    Parser *parser, size_t start, size_t end, uint32_t name, uint32_t column, bint may_nest, bint is_nested
) noexcept nogil:
    """Add its values. Gives the event that will stand for the same text from now on, or 0 if none will."""
    cdef uint8_t *template = parser.out
    cdef size_t place = parser.columns.event_count
    if may_nest and parse_lone_number(parser, start, end, column):
        return parser.columns.events[place] if parser.columns.events[place] & NEW_TEXT != WIDE_NUMBER else 0
    add_event(parser.columns, column, NEW_TEXT)
    if is_nested:
        parse_text(parser, start, end, name, False)
    else:
        copy_literal(parser, start, end)
    settle_text(parser.columns, place, template, parser.out - template)
    parser.out = template
    cdef uint32_t event = parser.columns.events[place]
    return 0 if is_nested or event & NEW_TEXT == NEW_TEXT else event


cdef inline void add_cell(
    Parser *parser, size_t start, size_t end, uint32_t name, uint32_t column, bint may_nest, bint is_nested
) noexcept nogil:
    cdef size_t size = end - start, half
    cdef uint32_t tag = column << 8 | <uint32_t>size, event
    cdef uint64_t low, high, hashed
    cdef LastCell *last = &parser.last_cells[column]
    cdef Memo *memo
    if size <= LONGEST_MEMO and likely(start + LONGEST_MEMO <= parser.size):
        half = 4 * min(size, <size_t>8)
        low = load64(parser.data + start) & ~(<uint64_t>-1 << half << half)
        half = 4 * size - half
        high = load64(parser.data + start + 8) & ~(<uint64_t>-1 << half << half)
        hashed = ((low ^ 3 * high) + (<uint64_t>tag << 37)) * 0x9E3779B97F4A7C15ULL
        memo = parser.memos + (hashed >> (64 - parser.memo_bits))
        if (memo.text[0] == low) & (memo.text[1] == high) & (memo.tag == tag):
            repeat_event(parser.columns, memo.event)
            return
        event = read_cell(parser, start, end, name, column, may_nest, is_nested)
        if event:
            memo.text[0], memo.text[1], memo.tag, memo.event = low, high, tag, event
    elif last.event and last.size == size and not memcmp(parser.data + last.start, parser.data + start, size):
        repeat_event(parser.columns, last.event)
    else:
        event = read_cell(parser, start, end, name, column, may_nest, is_nested)
        last[0] = LastCell(<uint32_t>start, <uint32_t>size, event)


cdef bint parse_cell(
    Parser *parser, size_t copied, size_t start, size_t end, uint32_t name, uint32_t site, bint may_nest
) noexcept nogil:
    """Add the text from `copied` to the template under way, and then the cell. False if there is no room."""
    cdef uint8_t nesting = parser.rules[site].nesting * may_nest
    cdef uint32_t column = 0
    if parser.surveying:
        survey_cell(parser, start, end, name, &parser.sites.findings[site], may_nest)
        return True
    if nesting != INLINE:
        column = cell_column(parser, site, name)
        if not column:
            return False
    copy_literal(parser, copied, start)
    if nesting == INLINE:
        parse_text(parser, start, end, name, False)
    else:
        parser.out = put_slot(parser.out, column)
        add_cell(parser, start, end, name, column, may_nest, nesting == NESTED)
    return True


cdef size_t parse_row(Parser *parser, size_t at, size_t end) noexcept nogil:
    """Gives where the row ends, or 0 if there is no row at `at`."""
    cdef Row *row = &parser.row
    cdef bint is_read = row.delimiter == b"\n"
    cdef size_t row_end = 0, copied = at, number, count = 0, stop
    cdef uint32_t column
    cdef Place *place
    cdef bint is_bare = not (
        parser.spaced or parser.all_quoted or parser.whole_cells or is_read or row.delimiter <= ESCAPE
    )
    if row.quote == b'"' and not (is_read or parser.all_quoted):
        count = split_plain_row(row, at, end, &row_end)
    if not count:
        count = split_read(row, at, end, &row_end) if is_read else split_row(row, at, end, &row_end)
    if count < 2:
        return 0
    for number in range(count):
        place, stop = &parser.places[number], row.cell_ends[number]
        if unlikely(place.count != count):
            place.count, place.name = <uint32_t>count, stir(stir(ROW_SEED, <uint32_t>count), <uint32_t>number)
            place.site = find_site(&parser.sites, place.name, parser.surveying)
        column = parser.first_column[place.site]
        if is_bare and column and at - copied == (number > 0):  # the usual cell, as in `parse_cell`
            parser.out[0] = row.delimiter
            parser.out = put_slot(parser.out + (at - copied), column)
            add_cell(parser, at, stop, place.name, column, True, parser.rules[place.site].nesting == NESTED)
            copied, at = stop, stop + 1
            continue
        at += parser.spaced and at < stop and parser.data[at] == b" "
        if parser.all_quoted and stop - at >= 2 and parser.data[at] == row.quote == parser.data[stop - 1]:
            at, stop = at + 1, stop - 1
        if parser.whole_cells >> number % 64 & 1 and stop - at > 2:
            stop -= 2 * (parser.data[stop - 2] == b"." and parser.data[stop - 1] == b"0")
        if place.site and parse_cell(
            parser, copied, at, stop, place.name, place.site, not (is_read and number & 1)
        ):
            copied = stop
        at = row.cell_ends[number] + 1
    copy_literal(parser, copied, row_end)
    return row_end


cdef size_t parse_records(Parser *parser, size_t at, size_t until, size_t stop) noexcept nogil:
    """Parse the records that start before `until`, and give where the last ends. Lines are cut at `stop`."""
    cdef uint8_t *template = parser.out
    cdef size_t end, place = 0, plain_until = 0, row_end
    cdef const uint8_t *line_end
    while at < until:
        end = parser.size if parser.size - at < LONGEST_RECORD else at + LONGEST_RECORD
        if not parser.surveying:
            if parser.columns.full:
                break
            place = add_event(parser.columns, RECORDS, NEW_TEXT)
        row_end = parse_row(parser, at, end) if parser.row.delimiter and at >= plain_until else 0
        # A line's later records are no rows either.
        if parser.row.delimiter and not row_end and at >= plain_until:
            line_end = <const uint8_t *>memchr(parser.data + at, b"\n", end - at)
            plain_until = line_end - parser.data + 1 if line_end else end
        at = row_end or parse_text(parser, at, end if end < stop else stop, LINE_SEED, True)
        if not parser.surveying:
            settle_text(parser.columns, place, template, parser.out - template)
            parser.out = template
    return at


cdef Parser *start_parser(bytes room, const uint8_t[::1] data, dialect) except NULL:
    cdef Parser *parser = <Parser *>aligned(room)
    with nogil:
        memset(parser, 0, sizeof(Parser))
    parser.data, parser.size = &data[0] if data.shape[0] else NULL, data.shape[0]
    parser.row.data, parser.row.delimiter, parser.row.quote = parser.data, dialect[0], dialect[1]
    parser.commas, parser.all_quoted = dialect[2:4]
    parser.spaced, parser.whole_cells = dialect[4:6]
    return parser


def survey(const uint8_t[::1] data, dialect, windows, uint32_t least_changes):
    """What each site that changes so often within the `windows` holds, as a list of counts by its name."""
    cdef size_t count = len(windows), at = 0, stop, place, kept = 0
    cdef size_t reported = sizeof(Findings) // 4 - PRIVATE_FINDINGS
    cdef bytes room = new_bytes(sizeof(Parser) + 64), seen = new_bytes(4 << SEEN_BITS)
    cdef bytes findings = new_bytes(MAX_SITES * sizeof(Findings) + 64), listed = new_bytes(16 * count + 64)
    cdef Parser *parser = start_parser(room, data, dialect)
    cdef size_t *bounds = <size_t *>aligned(listed)
    cdef Findings *found = <Findings *>aligned(findings)
    cdef Site *sites = parser.sites.table
    for place in range(count):
        bounds[2 * place], bounds[2 * place + 1] = windows[place]
    parser.surveying, parser.seen, parser.sites.bits = True, <uint32_t *>writable(seen), SITE_BITS
    parser.sites.findings = found
    with nogil:
        memset(parser.seen, 0, 4 << SEEN_BITS)
        for place in range(count):
            stop = min(bounds[2 * place + 1], parser.size)
            at = parse_records(parser, max(bounds[2 * place], at), stop, stop)
        for place in range(1 << SITE_BITS):
            if sites[place].number and found[sites[place].number].changes >= least_changes:
                sites[kept], kept = sites[place], kept + 1
    return {
        sites[place].name: [each for each in (<uint32_t *>(found + sites[place].number))[:reported]]
        for place in range(kept)
    }


cdef bytes gather_texts(Columns *columns):
    """All templates by column, each with its END."""
    cdef bytes room = new_bytes(MAX_COLUMNS * sizeof(size_t) + 64)
    cdef size_t *starts = <size_t *>aligned(room)
    cdef size_t total = 0, at = 0, number, size
    for number in range(columns.count):
        starts[number] = total
        total += columns.column[number].text_bytes
    cdef bytes texts = new_bytes(total)
    cdef uint8_t *out = writable(texts)
    with nogil:
        while at < columns.arena_used:
            size, number = load32(columns.arena + at), load32(columns.arena + at + 4) >> PAYLOAD_BITS
            memcpy(out + starts[number], columns.arena + at + TEXT_HEADER, size)
            out[starts[number] + size] = END
            starts[number] += size + 1
            at += TEXT_HEADER + size
    return texts


cdef tuple describe(const Column *column):
    cdef Format format = column.format
    fields = (format.groups, format.alphabet, format.trim, format.digits, format.width)
    return fields if column.has_format else None, column.texts, column.text_bytes


cdef bint merge_columns(Parser *parser, const Columns *later, uint32_t *renamed) noexcept nogil:
    """False if a column of cells has taken another format, or if there is no room."""
    cdef const Column *theirs
    cdef Column *ours
    cdef size_t number
    renamed[0], renamed[RECORDS] = 0, RECORDS
    for number in range(RECORDS + 1, later.count):
        theirs = &later.column[number]
        if theirs.holds_cells:
            renamed[number] = cell_column(parser, theirs.site, 0)
        else:
            renamed[number] = column_for(parser, theirs.site, &theirs.format)
        ours = &parser.columns.column[renamed[number]]
        if not renamed[number] or ours.holds_cells != theirs.holds_cells:
            return False
        if theirs.has_format and not takes_format(ours, &theirs.format):
            return False
    return True


@cython.final
cdef class _Part:
    """One thread's parser, for the lanes from `first` up to `last`."""

    cdef list owned, ends, values
    cdef bytes events, wide
    cdef Parser *parser
    cdef Renaming *renaming
    cdef size_t first, last

    cdef void *take(self, size_t size, bint zeroed) except NULL:
        cdef bytes made = bytes(size + 64) if zeroed else new_bytes(size + 64)
        self.owned.append(made)
        return aligned(made)

    def __init__(self, const uint8_t[::1] data, dialect, rules, list ends, size_t first, size_t last):
        cdef size_t size = data.shape[0], own = ends[last - 1] - ends[first - 1] + ends[0] if first else size
        self.owned, self.ends, self.values = [new_bytes(sizeof(Parser) + 64)], ends, []
        self.first, self.last, self.parser = first, last, start_parser(self.owned[0], data, dialect)
        cdef Parser *parser = self.parser
        cdef Columns *columns = <Columns *>self.take(sizeof(Columns), True)
        cdef Rule *rule
        parser.sites.bits = min(top_bit(len(rules) | 1) + 3, <int>SITE_BITS)
        for name, fields in rules.items():
            rule = &parser.rules[find_site(&parser.sites, name, True)]
            rule.alphabet, rule.digits, rule.width, rule.trim, rule.fraction, rule.clock, rule.nesting = (
                fields
            )
        columns.count, columns.event_room, columns.wide_room = RECORDS + 1, own + 16, own // 4 + 16
        columns.arena_room, columns.known_bits = 2 * own + 256, FIRST_KNOWN_BITS
        columns.most_known_bits = max(top_bit(own | 1) - 3, <int>FIRST_KNOWN_BITS)
        self.events, self.wide = new_bytes(4 * columns.event_room + 4), new_bytes(8 * columns.wide_room)
        columns.events, columns.wide = <uint32_t *>writable(self.events), <uint64_t *>writable(self.wide)
        columns.arena = <uint8_t *>self.take(columns.arena_room + 16, False)
        columns.known = <uint32_t *>memset(
            self.take(4 << columns.most_known_bits, False), 0, 4 << columns.known_bits
        )
        parser.out = <uint8_t *>self.take(2 * TEMPLATE_GROWTH * min(size, <size_t>LONGEST_RECORD) + 64, False)
        parser.columns, parser.memo_bits = columns, min(max(top_bit(size | 1) - 5, 4), <int>MOST_MEMO_BITS)
        parser.memos = <Memo *>self.take(sizeof(Memo) << parser.memo_bits, True)
        self.renaming = <Renaming *>self.take(sizeof(Renaming), False)

    def run(self):
        cdef Parser *parser = self.parser
        cdef size_t start = 0, number
        if self.first:
            parser.size, start = self.ends[0], self.ends[self.first - 1]
            with nogil:
                parse_records(parser, 0, min(parser.size, <size_t>OPENING), parser.size)
                parser.columns.event_count = parser.columns.wide_count = 0
                for number in range(parser.columns.count):
                    self.renaming.next_new[number] = parser.columns.column[number].texts
                memset(
                    self.renaming.next_new + parser.columns.count, 0, 4 * (MAX_COLUMNS - parser.columns.count)
                )
        for parser.size in self.ends[self.first:self.last]:
            with nogil:
                if start:
                    memset(&parser.stretches, 0, sizeof(Stretches))
                parse_records(parser, start, parser.size, parser.size)
            start = parser.size
            self.values.append(parser.columns.event_count)

    cdef bint merge(self, _Part later) except -1:
        cdef Columns *columns = self.parser.columns
        cdef Columns *theirs = later.parser.columns
        cdef Renaming *renaming = later.renaming
        cdef bint merged
        self.values += [columns.event_count + count for count in later.values]
        renaming.events = <uint32_t *>later.take(4 * theirs.known_count + 4, False)
        with nogil:
            renaming.events[0] = 0
            merged = (
                not (columns.full or theirs.full) and merge_columns(self.parser, theirs, renaming.column)
                and merge_texts(columns, theirs, renaming) and merge_events(columns, theirs, renaming)
            )
        return merged


def parse(const uint8_t[::1] data, dialect, rules, list ends, size_t parts=1, spread=map):
    """The columns, the templates, the events, the wide numbers and the lanes; or None, if there is no room.

    `rules` has the rule of each site that is to be a column, by its name. No record goes on past one of the
    `ends` of the lanes. A column is described by its format, its count of templates, and their bytes; a lane
    by its end, and the count of values up to there.

    `spread` is a `map` that may run up to `parts` calls side by side. The result does not depend on either.
    """
    cdef size_t lanes = len(ends), number
    parts = min(parts, lanes)
    each = [
        _Part(data, dialect, rules, ends, lanes * number // parts, lanes * (number + 1) // parts)
        for number in range(parts)
    ]
    list(spread(_Part.run, each))
    cdef _Part whole = each[0]
    cdef Columns *columns = whole.parser.columns
    for later in each[1:]:
        if not whole.merge(later):
            each = whole = later = None
            return parse(data, dialect, rules, ends)
    if columns.full:
        return None
    return (
        [describe(&columns.column[number]) for number in range(RECORDS, columns.count)],
        gather_texts(columns),
        first_bytes(whole.events, 4 * columns.event_count),
        first_bytes(whole.wide, 8 * columns.wide_count),
        list(zip(ends, whole.values)),
    )
