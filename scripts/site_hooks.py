"""What the manual's site adds to the pages, so that they stay plain Markdown in the repository."""

import importlib
import inspect
import re
from pathlib import Path

PACKAGES = ["fieldscale"] + [
    f"fieldscale.{name}" for name in ("soil", "scaling", "geostats", "flow", "experiments")
]

COMMANDS = """
::: mkdocs-click
    :module: fieldscale.cli
    :command: main
    :prog_name: fieldscale
    :depth: 1
"""


def api(package):
    """A section for the package, with an entry for each of its public names."""
    module = importlib.import_module(package)
    entries, submodules = [f"## {package}"], []
    for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
        found = getattr(module, name)
        if inspect.ismodule(found):
            submodules.append(api(found.__name__))
        else:
            # A face's base is not public, so the face shows what it inherits.
            inherits = found.__module__.startswith("fieldscale.faces.")
            options = f"{{heading_level: 3, inherited_members: {str(inherits).lower()}}}"
            entries.append(f"::: {found.__module__}.{name}\n    options: {options}")
    return "\n\n".join(entries + submodules)


def on_page_markdown(markdown, *, page, config, files):
    """Fill in the generated reference, and show a link that leaves the site as a path."""
    docs = Path(config.docs_dir)

    def link(match):
        target = (Path(page.file.abs_src_path).parent / match[2]).resolve()
        if target.is_relative_to(docs):
            return match[0]
        return f"`{target.relative_to(docs.parent).as_posix()}`"

    markdown = re.sub(r"\[([^\]]*)\]\((\.\./[^)#]*)[^)]*\)", link, markdown)
    if "<!-- generated: api -->" in markdown:
        return markdown + "\n" + "\n\n".join(map(api, PACKAGES))
    return markdown.replace("<!-- generated: commands -->", COMMANDS)
