"""From a fit and a request to the groups of lines that every spectrum is fitted with."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emgm_pp.common.outcome import OwnValues
from emgm_pp.lines.doublet import ANODES
from emgm_pp.lines.following import follow, likeness_of
from emgm_pp.lines.group_fit import Fitted, GroupFit
from emgm_pp.lines.groups import groups_of
from emgm_pp.lines.maxima import find_maxima
from emgm_pp.lines.naming import name_lines
from emgm_pp.lines.partners import likely_anode, second_lines
from emgm_pp.lines.request import MOST_LINES, Request
from emgm_pp.lines.sharp_on_broad import with_sharp_lines
from emgm_pp.lines.shoulders import without_shoulders
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import Block, serial_blas
from emgm_pp.uncertainty import errors_of
from emgm_pp.uncertainty.errors import Corrected, Errors

SAMPLE = 96  # spectra, spread evenly through the set


class Plan(NamedTuple):
    groups: list[GroupFit]
    wanted: np.ndarray  # the lines of the table, by their number in the set's list
    errors: Errors
    unnamed_anode: str | None  # whose doublets the spectra show, though the user gave none
    may_cross: np.ndarray  # for each wanted line: whether it runs into another

    def fits_of(
        self, block: Block, own: OwnValues
    ) -> Iterator[tuple[np.ndarray, int, Corrected, Fitted]]:
        """Yield for each group the block's usable rows, the group's number, its data and fit."""
        usable = np.flatnonzero(~np.isnan(block.y).all(axis=1))
        if not (usable.size and self.groups):
            return
        whole = self.errors.corrected(block.take(usable), own.take(usable))
        for number, learned in enumerate(self.groups):
            data = whole.within(learned.group.window)
            yield usable, number, data, learned.fit(data)


def plan_lines(record: Record, request: Request) -> Plan:
    """Return the plan. The last one is kept, since a table is often drawn many times."""
    key = request.as_text()
    plan = record.last_line_plan.get(key)
    if plan is None:
        with serial_blas:
            plan = _new_plan(record, request)
        record.last_line_plan.clear()
        record.last_line_plan[key] = plan
    return plan


def _new_plan(record: Record, request: Request) -> Plan:
    """Find the set's lines in a sample of its spectra, and learn their shapes there."""
    x = record.spectra.sorted_x
    rows = record.spectra.sample_rows(SAMPLE)
    errors = errors_of(record)
    sample = errors.corrected(record.spectra.source.take(rows), record.outcome.own.take(rows))
    maxima = find_maxima(x, sample)

    # Kα2 is part of a line that is too broad to show it, so it must be part of the others too.
    anode = None if request.doublet else likely_anode(maxima, x)
    doublet = ANODES[anode] if anode else request.doublet
    is_second = second_lines(maxima, doublet) if doublet else np.zeros(len(maxima.width), bool)

    likeness = likeness_of(sample.y, sample.y)
    found = without_shoulders(x, sample.y, follow(maxima, is_second, likeness))
    found = with_sharp_lines(x, sample, likeness, found, request.places)
    named = name_lines(x, found, request.places)
    if len(named.wanted) > MOST_LINES:
        raise ValueError(
            f"the spectra have more than {MOST_LINES} lines; give the positions of a few, "
            "or fit spectra with the same lines together"
        )
    groups = groups_of(x, named, noise=np.sqrt(np.median(sample.variance)))
    learned = [GroupFit.learn(x, sample, named, group, request.doublet) for group in groups]
    may_cross = np.array([named.lines.runs_into_another(line) for line in named.wanted], dtype=bool)
    return Plan(learned, named.wanted, errors, anode, may_cross)
