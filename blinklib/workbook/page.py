"""An executed notebook as a page with its prose and results but no code, which needs no network."""

import re
from functools import cache
from typing import Any

_STYLE = """<style>
main { max-width: 56em; margin: auto }
.jp-RenderedImage img { max-width: 100%; height: auto }
.jp-mod-noOutputs.jp-mod-noInput { display: none }
.jp-RenderedHTMLCommon { padding-right: 0 }
</style>"""


@cache
def exporter() -> Any:
    """Slow to make, so a worker keeps it, and makes it while its first kernel is at work."""
    from nbconvert import HTMLExporter
    from nbconvert.preprocessors import TagRemovePreprocessor
    from nbformat.v4 import new_notebook

    made = HTMLExporter(
        exclude_input=True,
        exclude_output_prompt=True,
        exclude_input_prompt=True,
        exclude_anchor_links=True,
    )
    made.register_preprocessor(TagRemovePreprocessor(remove_cell_tags={"notebook-only"}), True)
    made.from_notebook_node(new_notebook())  # compiles its templates
    return made


def as_html(notebook: Any, title: str, lead: str) -> str:
    """``lead`` is HTML that goes under the notebook's heading, or first if it has none."""
    page, _ = exporter().from_notebook_node(notebook, {"metadata": {"name": title}})
    # The template's scripts fetch typesetters for formulas and diagrams, and a report has neither.
    page = re.sub(r"<script\b.*?</script>", "", page, flags=re.DOTALL)
    head, _, body = page.partition("</head>")
    begins_with_heading = notebook.cells and notebook.cells[0].source.startswith("# ")
    mark = "</h1>" if begins_with_heading and "</h1>" in body else "<main>"
    return f"{head}{_STYLE}</head>{body.replace(mark, mark + lead, 1)}"
