"""The Experiments menu, which Explore and Sweep share."""

from collections.abc import Callable

from numerics.errors import InputError
from qbviz.course.experiments import Experiment, experiments, find_experiment
from qbviz.pages.form import Control, choice
from qbviz.pages.state import PageState
from qbviz.study.formats import to_query
from qbviz.study.study import ModelSpec, Study


class ExperimentMenu:
    """The menu. `start` is given the experiments that belong on this `page`; the others open on theirs."""

    def __init__(self, state: PageState, page: str, start: Callable[[Experiment, Study], None]) -> None:
        self._state, self._page, self._start = state, page, start
        self.awaited: Experiment | None = None  # one that waits for the visitor's file

    def control(self) -> Control:
        titles = {name: experiment.title for name, experiment in experiments().items()}
        doc = "Recompute an experiment from one of the papers."
        return choice("experiments", "Experiments", "", self._reproduce, titles, kind="menu", help=doc)

    def choose_model(self, model: ModelSpec) -> None:
        awaited, self.awaited = self.awaited, None
        if awaited and model.digest:
            self._reproduce(awaited.name, model)
        else:
            self._state.choose_model(model)

    def _reproduce(self, name: str, file: ModelSpec | None = None) -> None:
        state, experiment, self.awaited = self._state, find_experiment(name), None
        try:
            study = experiment.study_for(
                file or next((model for model in state.uploads if model.name == experiment.file), None)
            )
        except InputError as error:
            self.awaited = experiment
            return state.change(state.study, (f"{error} Load it with “Load file”, and the experiment starts.",))
        page, own = ("sweep", {"vary": experiment.vary}) if experiment.vary else ("explore", {"view": "published"})
        if page == self._page:
            self._start(experiment, study)
        else:
            state.session.bridge.open(f"{page}?{to_query(study, **own, experiment=experiment.name)}")
