"""Runs one study after another, and says at any moment what is known of the current one."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace

from numerics.errors import InputError
from numerics.io.questions import questions_of, refusal
from qbviz.study.files import Lookup, no_files
from qbviz.study.jobs import Respond
from qbviz.study.models import Describe, ModelInfo
from qbviz.study.plan import EntryJobs, Plan, build_job, make_plan
from qbviz.study.results import Results, results_of, waiting
from qbviz.study.study import Study
from qbviz.workers.batch import CANCELLED, Batch, JobState
from qbviz.workers.engine import Engine, Priority
from qbviz.workers.job import Given, Job


class Comparison:
    """Runs studies. Results are looked up by the current study's own jobs, so an old one never passes for new.

    `changed` comes from the engine's thread, and asks for a call of `poll` from the owner's.
    """

    def __init__(
        self, engine: Engine, owner: str = "", files: Lookup = no_files, changed: Callable[[], None] | None = None
    ) -> None:
        self.batch = Batch(engine, owner, Priority.INTERACTIVE, changed)
        self.files, self.study = files, Study()
        self.plan: Plan | None = None
        self.description = JobState()  # of the job that describes the model, at the last poll
        self._previews: dict[Job | None, Job] = {}
        self._cancelled = False
        self._found_order: int | None = None  # the last one, which stands in while this model is searched anew

    def start(self, study: Study) -> Results:
        if study.model.source != self.study.model.source:
            self._found_order = None
        self.study, self.plan, self._previews, self._cancelled = study, None, {}, False
        self.batch.forget_failures()
        return self.poll()

    def cancel(self) -> None:
        self._cancelled = True
        self.batch.cancel()

    def _want(self, jobs: Iterable[Job]) -> None:
        if not self._cancelled:
            self.batch.want(jobs)

    def poll(self) -> Results:
        """Ask for whatever has become possible, and return the results so far."""
        study, info = self.study, None
        try:
            describe = Describe(self.plan.build if self.plan else build_job(study.model, self.files))
            state = self.description = self.batch[describe]
            if (info := state.value) is None:
                self._want([describe])
                if state.cancelled:
                    return Results(study, rows=waiting(study, "cancelled", CANCELLED), done=True)
                if state.failure:
                    raise refusal(state.failure, state.questions)
                return Results(study, doing=state.doing, rows=waiting(study, "running", "waiting"))
            plan = self.plan = self.plan or make_plan(study, info, self.files, self._found_order)
            search = self.batch[plan.search] if plan.search else JobState(True)
            if plan.search and search.finished and not search.cancelled and search.value != self._found_order:
                self._found_order = search.value
                plan = self.plan = make_plan(study, info, self.files, self._found_order)
        except InputError as error:
            self._want([] if info is None else [describe])
            rows = waiting(study, "failed", "Not computed.")
            return Results(study, info, str(error), rows=rows, done=True, questions=questions_of(error))
        previews = [job for line in plan.lines for job in self._preview(line)]
        self._want([describe, *plan.jobs(), *plan.remarks(), *previews])
        results = results_of(plan, self.batch.__getitem__, self._previews)
        return replace(results, done=results.done and search.finished)  # it may have ended since the plan was made

    def _preview(self, line: EntryJobs) -> list[Job]:
        """The response of a running method's best model so far: the one to show, and the newest."""
        if line.respond is None or (best := self.batch[line.respond].best) is None:
            return []
        newest = Respond(Given(hashlib.sha256(best.data).hexdigest(), best), line.respond.excite)
        if self.batch[newest].finished or line.respond not in self._previews:
            self._previews[line.respond] = newest
        return [self._previews[line.respond], newest]

    def finish(self, study: Study) -> Results:
        """Start the study and wait for all of it."""
        self.start(study)
        while True:
            self.batch.wait()
            results = self.poll()
            if results.done and not self.batch.pending:
                return results

    def with_usual_methods(self, study: Study) -> Study:
        """A study without methods gets the opening ones of its model."""
        if study.entries and not study.opening:
            return study
        return replace(study, opening=True).opened(self.describe(study).opening)

    def describe(self, study: Study) -> ModelInfo:
        """Wait for the description of the study's model alone."""
        state = self.batch.finish(lambda ask: ask(Describe(build_job(study.model, self.files))))
        if state.value is None:
            raise refusal(state.failure, state.questions)
        return state.value
