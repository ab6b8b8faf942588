"""A page's state without a browser, so that its controls and views can be run beforehand."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from qbviz.pages.state import PageState
from qbviz.services import Services
from qbviz.study.comparison import Comparison
from qbviz.study.results import Results
from qbviz.study.study import Study
from qbviz.views.context import Context, Focus
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Priority

T = TypeVar("T")
Setting = tuple[Study, Focus]


class HeadlessState(PageState):
    """A page's state in which a control's edit changes only the setting, and `finished` computes."""

    def __init__(self, shared: Services, owner: str, is_lesson: bool = True) -> None:
        self.is_lesson = is_lesson
        self.study, self.focus, self.results = Study(), Focus(), Results(Study())
        self._known, self.first_values = None, {}
        self.comparison = Comparison(shared.engine, owner, shared.store.lookup(""))
        self._side = Batch(shared.engine, owner, Priority.INTERACTIVE)

    @property
    def setting(self) -> Setting:
        return self.study, self.focus

    @setting.setter
    def setting(self, setting: Setting) -> None:
        self.study, self.focus = setting

    def change(self, study: Study, notices: tuple[str, ...] = ()) -> None:
        self.study = study

    def set_focus(self, **changes: int | None) -> None:
        self.focus = replace(self.focus, **changes)  # type: ignore[arg-type]

    def finished(self, read: Callable[[Context], T]) -> T:
        """What `read` gives once the study, and all that it asks for besides, is computed."""
        self.results = self.comparison.finish(self.study)
        return self._side.finish(lambda ask: read(Context(self.results, self.comparison.plan, self.focus, ask)))
