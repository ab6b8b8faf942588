"""Prints docs/options.md from the declarations: python -m qbviz.cli.reference > docs/options.md"""

from collections.abc import Iterator

import param

from numerics.benchmarks import BENCHMARKS
from numerics.methods import METHODS
from numerics.options import Input, Interval, Options, Points, as_text
from qbviz.study.study import FileOptions


def _values(parameter: param.Parameter) -> str:
    if isinstance(parameter, param.Selector):
        return ", ".join(parameter.objects)
    if isinstance(parameter, Points):
        return ", ".join((*parameter.keywords, "or a list such as `1, 2+3i`"))
    if isinstance(parameter, param.Boolean):
        return "true, false"
    if isinstance(parameter, Interval | Input):
        return "`low..high`" if isinstance(parameter, Interval) else "formulas, separated by `;`"
    bounds = getattr(parameter, "bounds", None)
    return f"{bounds[0]:g} to {bounds[1]:g}" if bounds else "text"


def _section(title: str, options: type[Options]) -> Iterator[str]:
    yield f"\n### {title}\n\n| Option | Default | Values | Meaning |\n|---|---|---|---|"
    for name, parameter in options.declared().items():
        meaning = parameter.doc.replace("|", "\\|")
        yield f"| `{name}` | {as_text(parameter, parameter.default)} | {_values(parameter)} | {meaning} |"


def reference() -> str:
    lines = [
        "# Options\n",
        "The same names serve in Python, on the command line, in links and in lessons. A benchmark's good settings,",
        "or a model's spectrum, replace the defaults below; the page shows the values in use.",
        "This page is the output of `python -m qbviz.cli.reference`.",
        "\n## Methods",
        *(line for name, method in METHODS.items() for line in _section(f"`{name}`", method.options)),
        "\n## Models",
        *(line for name, each in BENCHMARKS.items() for line in _section(f"`{name}`", each.parameters)),
        *_section("Files", FileOptions),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
