"""What the user states of a table: where its header is, and which columns hold its labels."""

from collections.abc import Sequence

from ....common.options import option
from ....tomography.errors import InputError, quoted
from ...options import ReadOptions
from ..stated_labels import pulse_directions
from .grid import NUMBER, Grid
from .headers import VALUE_ROLES, Heading, assigned

EVERY_OTHER = "*"
_COLUMNS_LISTED, _VALUES_LISTED = 20, 3


def stated_header(rows: Sequence[list[str]], options: ReadOptions) -> tuple[int, list[str]] | None:
    """As `find_header`, from the `columns` option alone.

    It is the first row with every heading that the option names. If that only numbers columns, it
    is the first row that is wide enough, unless that has a number where the counts are.
    """
    roles = {key.strip().casefold(): role for key, role in options.columns if key != EVERY_OTHER}
    numbers = {int(key): role for key, role in roles.items() if key.isdecimal() and len(key) < 9}
    named = {key for key in roles if not key.isdecimal()}
    values = [k for k, role in numbers.items() if assigned(Heading(""), role).role in VALUE_ROLES]
    for index, cells in enumerate(rows if roles else ()):
        texts = {cell.strip().casefold() for cell in cells}
        texts |= {text.split(" (")[0] for text in texts}
        if named <= texts and len(cells) >= max([2, *(k for k in numbers if str(k) not in texts)]):
            is_data = not (named or all(map(texts.__contains__, roles)))
            is_data &= all(
                NUMBER.fullmatch(cells[k - 1].strip()) for k in values if k <= len(cells)
            )
            is_data &= any(NUMBER.fullmatch(cell.strip()) for cell in cells)
            return index, [""] * len(cells) if is_data else cells
    return None


def with_columns_listed(error: InputError, grid: Grid) -> InputError:
    """A refusal that shows how to state the layout."""
    described = []
    for column, heading in enumerate(grid.headings[:_COLUMNS_LISTED]):
        values = ", ".join(quoted(text)[1:-1] for text in grid.sample(column)[:_VALUES_LISTED])
        described.append(
            f"{column + 1}{f' {quoted(heading.text)}' * bool(heading.text)} ({values})"
        )
    example = option("columns", {"K": "count", "L": "setting", EVERY_OTHER: "ignore"})
    return InputError(
        f"{error} Its columns are {'; '.join(described)}. To state the layout, put their numbers "
        f"or headings in {example}.",
        error.option,
        error.choices,
    )


def find_stated_labels(grid: Grid, options: ReadOptions) -> None:
    """With the option `labels`, each column of pulses is a basis."""
    found = [
        column
        for column, heading in enumerate(grid.headings)
        if options.labels and not heading.given and (sample := grid.sample(column))
        if sum(bool(pulse_directions(text)) for text in sample) > len(sample) / 2
    ]
    for qubit, column in enumerate(found, 1):
        heading = grid.headings[column]
        number = None if len(found) == 1 else heading.qubit if heading.role else qubit
        grid.headings[column] = Heading(heading.text, "basis", number, given=True)
