"""What a table's columns are, besides the time: counts, or labels of species, replicates and treatments."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from refugeapp.data import values
from refugeapp.data.matching import BY_INITIAL, likely
from refugeapp.data.table import TIME_WORDS, Table, called, find
from refugeapp.errors import RefugeError
from refugeapp.model.model import Model
from refugeapp.words import listing, shorten

MOST_LABELS, MOST_COMBINED, FEWEST_IN_SERIES = 100, 4, 3


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])({words})s?(?![^\W_])", re.IGNORECASE)


REPLICATES = _any_of("rep|repl|replicate|replication|repeat")
LABELS = _any_of(
    "rep|repl|replicate|replication|repeat|site|plot|block|flask|jar|bottle|tank|cage|pond|lake|station|transect|vial|"
    "dish|well|microcosm|mesocosm|chemostat|treatment|trt|group|trial|run|experiment|id|location|position|patch|batch"
)
SPECIES = _any_of("specie|sp|spp|taxon|taxa|organism|animal|variable|stage|population|name|trophic")


@dataclass(frozen=True)
class Source:
    """A column of counts; in long form, only its rows that have `species` in the column `named_in`."""

    header: str
    names: tuple[str, ...]
    column: int
    named_in: int | None = None
    species: str = ""


@dataclass(frozen=True)
class Roles:
    """`numbers` can all be chosen as counts; `counts` are those that look like it."""

    numbers: list[int]
    counts: list[int]
    labels: list[int]


def is_label_header(table: Table, index: int) -> bool:
    """As 'flask' or 'plot no.' is, and 'cells per flask' is not."""
    header = re.sub(r"[\W_]*(no|nr|number|id|code)?\W*$", "", table.headers[index], flags=re.IGNORECASE)
    return bool(LABELS.fullmatch(header or table.headers[index]))


def filled_down(table: Table) -> Table:
    """A label that is written only at the head of its rows holds for them all."""
    columns, notes = list(table.columns), list(table.notes)
    for index, cells in enumerate(table.columns):
        if cells[0] and (is_label_header(table, index) or SPECIES.fullmatch(table.headers[index])) and "" in cells:
            written = [cell for cell in cells if cell]
            if len(set(written)) == len(written) <= len(cells) / 2 and (
                is_label_header(table, index) or index not in table.numeric()
            ):
                columns[index] = [
                    written[count - 1] for count in itertools.accumulate(int(cell != "") for cell in cells)
                ]
                notes.append(f"A blank in '{table.headers[index]}' was taken to repeat the label above it.")
    return replace(table, columns=columns, notes=notes)


def repeats(table: Table, columns: Collection[int]) -> int:
    return len(table.lines) - len(set(zip(*(table.columns[index] for index in columns), strict=True)))


def roles_of(table: Table, model: Model, times: Collection[int]) -> Roles:
    numeric, others = table.numeric(), [index for index in range(len(table.columns)) if index not in times]
    numbers = [index for index in others if index in numeric and table.share(index, values.is_number) > 0.5]
    named = {numbers[place] for place, how in likely(model, [table.names[i] for i in numbers]).values() if not how}
    words = [index for index in others if index not in numbers and _is_full(table, index)]
    labels = words + [index for index in numbers if index not in named and is_label_header(table, index)]
    unnamed = [index for index in numbers if index not in named and index not in labels]
    if len(unnamed) > 1 and labels and (alike := repeats(table, labels)) >= len(table.lines) / 2:
        # What is the same throughout each series says nothing more than its labels do.
        steady = [index for index in unnamed if repeats(table, [*labels, index]) == alike]
        labels += steady if len(steady) < len(unnamed) else []
        unnamed = [index for index in unnamed if index not in labels]
    if len(numbers) > 1 and unnamed and repeats(table, [*times, *labels]):
        labels += [index for index in unnamed if _parts_the_rows(table, index, [*times, *labels])][:1]
    counts = [
        index
        for index in numbers
        if index in named
        or not (index in labels or table.is_constant(index) or TIME_WORDS.fullmatch(table.headers[index]))
    ]
    return Roles(numbers, counts or [index for index in numbers if index not in labels], sorted(labels))


def _is_full(table: Table, index: int) -> bool:
    """A column of remarks is mostly blank."""
    return table.columns[index].count("") < len(table.lines) / 4


def _parts_the_rows(table: Table, index: int, known: Sequence[int]) -> bool:
    """As a dose does: few values, each for a whole series."""
    kinds = len(set(table.columns[index]))
    few = kinds * FEWEST_IN_SERIES <= len(table.lines) and kinds <= 2 * len(table.lines) / (
        len(table.lines) - repeats(table, known)
    )
    return few and not repeats(table, [*known, index])


def plain_sources(table: Table, columns: Sequence[int]) -> list[Source]:
    return [Source(table.headers[index], table.names[index], index) for index in columns]


def labelled_sources(table: Table, roles: Roles, label: int) -> list[Source]:
    species = table.distinct(label)
    if len(species) > MOST_LABELS:
        return []
    several = len(roles.counts) > 1
    return [
        Source(f"{name} {table.headers[count]}" if several else name, (name, *table.names[count]), count, label, name)
        for count in roles.counts
        for name in species
    ]


def species_column(table: Table, roles: Roles, model: Model) -> int | None:
    """Of a table in long form: by its labels, or else by its header. A plainly named column of counts goes before."""
    candidates = [index for index in roles.labels if not is_label_header(table, index) and index not in roles.numbers]
    direct = likely(model, [table.names[index] for index in roles.counts], by_initial=False)
    for index in candidates:
        labels = [(name,) for name in table.distinct(index)[: MOST_LABELS + 1]]
        hows = [how for _, how in likely(model, labels).values()]
        if len(hows) > 1 or (hows and hows[0] != BY_INITIAL and len(labels) > 1 and not direct):
            return index
    headed = (index for index in candidates if SPECIES.search(table.headers[index]) and not table.is_constant(index))
    return next(headed, None) if len(direct) < len(model.variables) else None


def offered_sources(table: Table, roles: Roles, model: Model) -> list[Source]:
    label = species_column(table, roles, model)
    found = (label is not None and labelled_sources(table, roles, label)) or plain_sources(table, roles.counts)
    if not found:
        raise RefugeError("the table has times, but no column of counts")
    return found


def guessed(model: Model, offered: Sequence[Source]) -> dict[str, tuple[Source, str]]:
    """With the way in which each was matched, if that was not plain."""
    if len(offered) == len(model.variables) == 1:
        return {next(iter(likely(model, [offered[0].names])), model.variable_names[0]): (offered[0], "")}
    several = len({each.column for each in offered}) > 1
    headers = [each.names if several or not each.species else (each.species,) for each in offered]
    return {name: (offered[index], how) for name, (index, how) in likely(model, headers).items()}


def source_called(header: str, table: Table, roles: Roles, offered: Sequence[Source]) -> Source:
    """Any column of numbers, or any label's rows, can be asked for by name."""
    plain = plain_sources(table, roles.numbers)
    labelled = [each for label in roles.labels for each in labelled_sources(table, roles, label)]
    for sources in (plain, offered, labelled):
        found = [sources[index] for index in called(header, [each.names for each in sources])]
        if len(found) == 1:
            return found[0]
        if len(columns := {table.headers[each.named_in] for each in found if each.named_in is not None}) > 1:
            raise RefugeError(
                f"'{shorten(header)}' could be a label of {listing(sorted(columns), 'or')}; "
                "choose rows by their labels instead"
            )
    return offered[find(header, [(each.header,) for each in offered])]


def rows_where(table: Table, wanted: Mapping[str, str | Sequence[str]]) -> list[int]:
    rows = list(range(len(table.lines)))
    for header, given in wanted.items():
        index = table.column(header)
        known = table.distinct(index)
        chosen = {
            label
            for each in ([given] if isinstance(given, str | int | float) else given)
            for label in _labels(str(each), known, header)
        }
        rows = [row for row in rows if table.columns[index][row] in chosen]
    if not rows:
        raise RefugeError("no row has all of the chosen labels")
    return rows


def _labels(wanted: str, known: list[str], header: str) -> list[str]:
    def as_number(text: str) -> str:
        return repr(float(text)) if re.fullmatch(r"-?\d+\.?\d*", text) else text

    found = [known[index] for index in called(as_number(wanted), [(as_number(each),) for each in known])]
    if not found:
        raise RefugeError(
            f"no row has '{shorten(wanted)}' in '{shorten(header)}'; it has {shorten(listing(known[:20]), 100)}"
        )
    return found


def parting_labels(table: Table, labels: Sequence[int], known: Sequence[int]) -> list[int]:
    """The fewest that tell apart the rows which are alike in the `known` columns, as far as any do."""
    varying = [index for index in labels if 1 < len(set(table.columns[index])) <= len(table.lines) / 2]
    varying.sort(key=lambda index: not is_label_header(table, index))
    if not varying or (least := repeats(table, [*known, *varying])) == repeats(table, known):
        return []
    sizes = range(1, MOST_COMBINED + 1)
    combinations = (each for size in sizes for each in itertools.combinations(varying[:8], size))
    return sorted(
        next(
            (each for each in combinations if len(each) == len(varying) or repeats(table, [*known, *each]) == least),
            varying,
        )
    )
