"""What a page does with a step, without a page."""

import re

from qbviz.course.claims import judge
from qbviz.study.comparison import Comparison
from qbviz.views.context import Context, Focus
from qbviz.views.plots.scene import scene_items
from qbviz.workers.batch import Batch
from qbviz.workers.engine import Priority


def context_of(engine, scene):
    """One whose `ask` waits for the job."""
    comparison, batch = Comparison(engine), Batch(engine, "", Priority.INTERACTIVE)
    results = comparison.finish(scene.study)
    assert not results.problem, results.problem

    def finished(job):
        batch.want([job])
        batch.wait()
        return batch[job]

    return Context(results, comparison.plan, Focus(terms=scene.terms), finished)


def verdicts(engine, scene, claims):
    context = context_of(engine, scene)
    return {claim.text: judge(claim, context.results, context.plan, context.ask, scene.terms) for claim in claims}


def shown(engine, step, answer=None):
    """The step's items by their names."""
    items = scene_items(step, answer, context_of(engine, step.scene_at(answer)))
    return {getattr(item, "name", type(item).__name__): item for item in items}


def texts(step):
    return "\n".join((step.text, step.question, *step.reasons, step.answer, step.challenge, *step.hints))


def code_blocks(step):
    return re.findall(r"^```python.*?\n(.*?)^```$", texts(step), re.DOTALL | re.MULTILINE)
