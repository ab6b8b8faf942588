"""The button "Try to break it": a search for a row's worst input, which then becomes the test input."""

from collections.abc import Callable

from qbviz.pages.session import Debouncer
from qbviz.pages.state import PageState
from qbviz.study.worst import FindWorstInput, with_worst_input, worst_input_job
from qbviz.views.render.scoreboard import SearchReport
from qbviz.workers.engine import Priority

_LONGEST = 60  # characters of a formula that a sentence repeats


class WorstInputSearch:
    """One search at a time. `report` is its progress or its result, and `changed` hears when that is new."""

    def __init__(self, state: PageState, changed: Callable[[], None]) -> None:
        self._state, self._changed = state, changed
        self._batch = state.session.batch(Priority.INTERACTIVE, Debouncer(state.session, self._follow))
        self._job: FindWorstInput | None = None
        self._label = ""
        self.report: SearchReport | None = None

    def start(self, index: int) -> None:
        plan, rows = self._state.comparison.plan, self._state.results.rows
        if plan and 0 <= index < len(rows) and (job := worst_input_job(plan, index, rows[index])):
            self._job, self._label = job, rows[index].label
            self._batch.forget_failures()
            self._batch.want([job])
            self._follow()

    def forget(self) -> None:
        self._job = self.report = None
        self._batch.want(())

    def _follow(self) -> None:
        page, label = self._state, self._label
        if self._job is None or page.info is None:
            return
        state = self._batch[self._job]
        if not state.finished:
            self.report = SearchReport(
                f"Looking for the worst input of {label}: {state.doing}…", float(state.fraction or 0)
            )
        elif (worst := state.value) is None:
            self.forget()
            self.report = SearchReport(f"{label}: the search for the worst input failed. {state.failure}")
        else:
            page.change(with_worst_input(page.study, page.info, worst))
            self.forget()
            formulas, summary = "; ".join(worst.u), worst.summary
            if len(formulas) > _LONGEST:
                summary = summary.replace(formulas, f"{formulas[:_LONGEST]}…")
            self.report = SearchReport(f"{label}: {summary} It is now the test input, and the models are unchanged.")
        self._changed()
