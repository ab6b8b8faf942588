"""The Experiments menu, which Explore and Sweep share."""

from collections.abc import Callable

from numerics.errors import InputError
from qbviz.course.experiments import Experiment, experiments, find_experiment
from qbviz.pages.form import Control
from qbviz.pages.state import PageState
from qbviz.study.formats import to_query
from qbviz.study.study import ModelSpec, Study


class ExperimentMenu:
    """`start` is given the experiments that belong on this `page`; the others open on theirs."""

    def __init__(self, state: PageState, page: str, start: Callable[[Experiment, Study], None]) -> None:
        self._state, self._page, self._start = state, page, start
        self.awaited: Experiment | None = None  # one that waits for the visitor's file

    def control(self) -> Control:
        return Control(
            "menu",
            "experiments",
            "Experiments",
            write=lambda name: self._reproduce(find_experiment(name)),
            help="Recompute an experiment from one of the papers.",
            choices=tuple((experiment.title, name) for name, experiment in experiments().items()),
        )

    def choose_model(self, model: ModelSpec) -> None:
        awaited, self.awaited = self.awaited, None
        if awaited and model.digest:
            self._reproduce(awaited, model)
        else:
            self._state.choose_model(model)

    def _reproduce(self, experiment: Experiment, file: ModelSpec | None = None) -> None:
        state, self.awaited = self._state, None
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
