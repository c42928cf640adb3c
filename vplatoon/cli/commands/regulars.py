"""`vplatoon regulars`: who keeps travelling together."""

import sys
from typing import Annotated

from typer import Option

from ...incidents.history.results import (
    DEFAULT_APART,
    DEFAULT_REGULAR_SCORE,
    check_apart,
    check_score,
)
from ..console import counted, progress, say
from ..options.common import (
    FormatOption,
    InputsArgument,
    MiningOptions,
    RejectsOption,
    output_format,
)
from ..options.incidents import IgnoreOption, read_ignored
from ..options.inputs import FileOptions
from ..overloads import OverloadLog
from ..rejects import RejectLog
from .companions import ApartOption


def regulars(
    inputs: InputsArgument,
    mining: MiningOptions,
    files: FileOptions,
    min_score: Annotated[
        float,
        Option(
            metavar="SCORE",
            help="At 10 one group in ten is chance, at 20 one in a hundred; 0 shows all.",
        ),
    ] = DEFAULT_REGULAR_SCORE,
    apart: ApartOption = DEFAULT_APART,
    ignore: IgnoreOption = None,
    format: FormatOption = None,
    rejects: RejectsOption = None,
) -> None:
    """List the groups that travel together on separate occasions."""
    from ..loading import BATCH, loading_kernels

    params, reading, ignored = mining.params(), files.reading(), read_ignored(ignore)
    check_apart(apart)
    check_score(min_score)
    ignored |= {reading.pseudonym(name) for name in ignored}
    with RejectLog(rejects, inputs) as log, loading_kernels(BATCH), progress("reading") as update:
        from ...inputs import read_table

        table = read_table(inputs, reading, log, update)
        log.require_some(len(table))
    from ...incidents.history.regulars import regulars_in
    from ...outputs.history import write_regulars

    with progress("comparing with chance") as update:
        found = regulars_in(table, params, min_score, apart, ignored, update)
    write_regulars(found.groups, sys.stdout, output_format(format))
    say(
        f"{counted(len(found.groups), 'regular group')} of {params.m} or more in "
        f"{counted(len(table), 'sighting')}{log.summary()}"
    )
    if found.passed_over:
        others = counted(found.passed_over, "other pair")
        say(f"{others} met again, but scored under {min_score:g}; --min-score 0 includes them")
    if params.m > 2:
        say("-m 2 finds regular pairs too")
    overloads = OverloadLog(params)
    for overload in found.overloads:
        overloads.add(overload)
    overloads.conclude()
